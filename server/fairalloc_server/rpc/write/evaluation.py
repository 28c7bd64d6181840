"""Benchmarks and reports as messages."""

from collections import Counter
from collections.abc import Iterable, Iterator

from fairalloc.v1 import allocation_pb2, evaluation_pb2, policy_pb2, service_pb2
from fairalloc_server.core.calls.evaluate import Benchmark, Report
from fairalloc_server.core.model.policy import Objective
from fairalloc_server.rpc.contract.enums import MECHANISM_NAMES
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.write.allocation import write_allocation


def write_benchmarks(
    benchmarks: dict[Objective, Benchmark],
    roster: Roster,
    response: service_pb2.EvaluateResponse,
    *,
    grants: bool,
) -> None:
    for goal, benchmark in benchmarks.items():
        optimum = getattr(response, f"{goal.name.lower()}_optimum")
        optimum.value, optimum.upper_bound = benchmark.value, benchmark.upper_bound
        optimum.exact = benchmark.allocation.exact
        write_allocation(benchmark.allocation, roster, optimum.allocation, grants=grants)
        if not optimum.exact:
            response.warnings.add(
                reason=allocation_pb2.WARNING_REASON_OPTIMUM_INEXACT,
                message=f"the best fair {goal.name.lower()} is only known to lie between "
                f"{benchmark.value:.6g} and {benchmark.upper_bound:.6g}; ratios use the former",
            )


def write_report(
    report: Report, roster: Roster, message: evaluation_pb2.Report, *, grants: bool
) -> None:
    write_allocation(report.allocation, roster, message.allocation, grants=grants)
    message.MergeFrom(
        evaluation_pb2.Report(alpha=report.alpha, beta=report.beta, placeable=report.placeable)
    )
    for kind, values in ("ratio", report.ratios), ("bound", report.bounds):
        for goal, value in values.items():
            setattr(message, f"{goal.name.lower()}_{kind}", value)
    for broken, findings in report.findings.items():
        number = evaluation_pb2.Property.Value(f"PROPERTY_{broken.name}")
        message.violation_counts.add(property=number, count=findings.count)
        for witness in findings.witnesses:
            envied, resource = roster.subject(witness.envied), witness.resource
            message.violations.add(
                property=number,
                amount=witness.amount,
                **roster.subject(roster.queue(witness.agent, witness.group)),
                envied_agent=envied.get("agent"),
                envied_agent_index=envied.get("agent_index"),
                envied_shape=envied.get("shape"),
                resource="" if resource is None else roster.resources[resource],
            )


def report_names(
    policies: Iterable[policy_pb2.Policy], proposals: Iterable[evaluation_pb2.Proposal]
) -> Iterator[str]:
    """A name that would repeat gets a number: "family", "family #2"."""
    seen: Counter[str] = Counter()
    for name in (*map(_policy_name, policies), *(p.name or "proposal" for p in proposals)):
        seen[name] += 1
        yield name if seen[name] == 1 else f"{name} #{seen[name]}"


def _policy_name(policy: policy_pb2.Policy) -> str:
    settings = [
        policy.special_resource,
        "utilization" if policy.objective == policy_pb2.OBJECTIVE_UTILIZATION else "",
        f"history {policy.history:g}" if policy.history else "",
        "keep running" if policy.keep_running else "",
        "whole tasks" if policy.whole_tasks else "",
        "reserve" if policy.reserve else "",
        "keep in place" if policy.keep_in_place else "",
    ]
    details = ", ".join(filter(None, settings))
    return MECHANISM_NAMES[policy.mechanism] + (f" ({details})" if details else "")
