"""Evaluate."""

from dataclasses import replace

from fairalloc.v1 import evaluation_pb2, service_pb2
from fairalloc.v1.policy_pb2 import Policy
from fairalloc_server.core.calls.allocate import accepting
from fairalloc_server.core.calls.evaluate import Evaluation, Report
from fairalloc_server.core.evaluation.findings import NOTHING, Findings, Property
from fairalloc_server.core.model.economy import Economy, normalize
from fairalloc_server.core.model.errors import UnsupportedError
from fairalloc_server.rpc.admission import footprint
from fairalloc_server.rpc.admission.call import Call
from fairalloc_server.rpc.contract.enums import MECHANISM_NUMBERS, mechanism_label
from fairalloc_server.rpc.contract.releases import Reader
from fairalloc_server.rpc.handlers.unsupported import explain
from fairalloc_server.rpc.read.instance import read_instance
from fairalloc_server.rpc.read.policy import read_policy
from fairalloc_server.rpc.read.proposal import read_proposal
from fairalloc_server.rpc.write import warnings
from fairalloc_server.rpc.write.evaluation import report_names, write_benchmarks, write_report


def handle(request: service_pb2.EvaluateRequest, call: Call) -> service_pb2.EvaluateResponse:
    instance, roster = read_instance(request.instance, call)
    call.facts.update(agents=instance.size, resources=len(roster.resources))
    economy = normalize(instance)
    if request.whole_tasks:
        for policy in request.policies:
            policy.whole_tasks = True
        for entry in request.proposals:
            entry.whole_tasks = True
    by_path = _policies(request, economy, call.reader)
    asked = [policy for _, policy in by_path]
    policies = [read_policy(each, instance, roster, path) for path, each in by_path]
    proposals = [
        read_proposal(message, economy, roster, f"proposals[{index}]")
        for index, message in enumerate(request.proposals)
    ]
    reports = len(policies) + len(proposals)
    call.memory.make_room(
        footprint.of_instance(instance, roster, reports, grants=request.include_grants)
    )
    try:
        evaluation = Evaluation(economy, policies, call.budget)
    except UnsupportedError as error:
        raise explain(error, instance, roster) from None

    if evaluation.solver_status:
        call.facts["solver_status"] = evaluation.solver_status
    response, grants = service_pb2.EvaluateResponse(), request.include_grants
    if not evaluation.benchmarks:
        response.warnings.append(warnings.no_optimum(economy))
    write_benchmarks(evaluation.benchmarks, roster, response, grants=grants)
    names = report_names(asked, request.proposals)

    def write(report: Report, policy: Policy | None = None) -> evaluation_pb2.Report:
        call.memory.keep(footprint.of_places(report.allocation, roster, grants=grants))
        if report.allocation.solver_status:
            call.facts["solver_status"] = report.allocation.solver_status
        message = response.reports.add(name=next(names), policy=policy)
        report = replace(report, findings=_readable(report.findings, call.reader))
        write_report(report, roster, message, grants=grants)
        return message

    for policy, report in zip(asked, evaluation.policy_reports(), strict=True):
        about_policy = warnings.about_policy(policy, instance, roster)
        write(report, policy).allocation.warnings.extend(about_policy)
    for proposal in proposals:
        write(evaluation.report(proposal))
    return response


def _readable(findings: dict[Property, Findings], reader: Reader) -> dict[Property, Findings]:
    """The findings of a property that the client can't read join those of its stand-in."""
    merged: dict[Property, Findings] = {}
    for broken, found in findings.items():
        known = Property[reader.nearest(f"PROPERTY_{broken.name}").removeprefix("PROPERTY_")]
        merged[known] = merged.get(known, NOTHING) + found
    return {broken: merged[broken] for broken in Property if broken in merged}


def _policies(
    request: service_pb2.EvaluateRequest, economy: Economy, reader: Reader
) -> list[tuple[str, Policy]]:
    """The policies to run, each with its path. Ours have none, as the request's fields set them."""
    ours, has_nodes = [], economy.instance.nodes is not None
    if request.all_mechanisms or not (request.policies or request.proposals):
        ours = [
            Policy(mechanism=MECHANISM_NUMBERS[row.name], whole_tasks=request.whole_tasks)
            for row in accepting(economy)
            if "score" not in row.settings and (has_nodes or row.name != "tsf")  # else it is DRF
            if reader.reads(mechanism_label(row.name))
        ]
    return [("", policy) for policy in ours] + [
        (f"policies[{index}]", policy)
        for index, policy in enumerate(request.policies)
        if policy not in ours
    ]
