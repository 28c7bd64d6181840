"""Rank."""

import numpy as np

from fairalloc.v1 import service_pb2
from fairalloc_server.core.calls.rank import Ranking, rank
from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.core.model.errors import UnsupportedError
from fairalloc_server.core.model.instance import Instance, dominant_resources
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.rpc.admission.call import Call
from fairalloc_server.rpc.contract.enums import mechanism_label
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.handlers.unsupported import explain
from fairalloc_server.rpc.read.instance import read_instance
from fairalloc_server.rpc.read.policy import read_policy
from fairalloc_server.rpc.write import packed, warnings


def handle(request: service_pb2.RankRequest, call: Call) -> service_pb2.RankResponse:
    instance, roster = read_instance(request.instance, call, needs_demands=False)
    policy = read_policy(request.policy, instance, roster)
    call.facts.update(
        mechanism=policy.mechanism, agents=instance.size, resources=len(roster.resources)
    )
    _check_ranks(policy)
    _check_demands(policy, instance, roster)
    excluded = {
        roster.row(name, f"exclude_from_share[{index}]", "the request excludes")
        for index, name in enumerate(request.exclude_from_share)
    }
    try:
        ranking = rank(instance, policy, sorted(excluded))
    except UnsupportedError as error:
        raise explain(error, instance, roster) from None

    response = service_pb2.RankResponse(eligible=ranking.eligible)
    if roster.columns is None:
        _write_rows(ranking, roster, response)
    else:
        packed.extend(response, order=ranking.order)
    if ranking.eligible < instance.size:
        idle = np.flatnonzero(~instance.demand.any(axis=0) & np.logical_not(instance.unstated))
        response.warnings.extend(
            warnings.about_left_out(idle, instance, roster, whole_tasks=policy.whole_tasks)
        )
        response.warnings.extend(warnings.about_unable_to_start(instance, ranking.reach, roster))
    response.warnings.extend(warnings.about_policy(request.policy, instance, roster))
    return response


def _check_ranks(policy: Policy) -> None:
    mechanism = MECHANISMS[policy.mechanism]
    if not mechanism.ranks:
        able = ", ".join(mechanism_label(row.name) for row in MECHANISMS.values() if row.ranks)
        description = f"{mechanism_label(mechanism.name)} gives no order; Rank takes {able}"
        raise RefusalError(Reason.FIELD_NOT_APPLICABLE, "policy.mechanism", description)
    if "special_resource" in mechanism.settings and policy.special_resource is None:
        description = "Rank needs it set, or the order could flip from one call to the next"
        raise RefusalError(Reason.INVALID_VALUE, "policy.special_resource", description)


def _check_demands(policy: Policy, instance: Instance, roster: Roster) -> None:
    if instance.nodes is None or MECHANISMS[policy.mechanism].reweighted is None:
        return
    if instance.size and np.any(instance.unstated):
        leaf = int(np.argmax(instance.unstated))
        field = (
            roster.field(leaf, "demand")
            if roster.columns is None
            else f"{roster.path}.agent_table.demands"
        )
        description = (
            f"{roster.who(leaf)} has no demand, but on nodes {mechanism_label(policy.mechanism)} "
            "goes by the tasks that each could run alone"
        )
        raise RefusalError(Reason.INVALID_VALUE, field, description)


def _write_rows(ranking: Ranking, roster: Roster, response: service_pb2.RankResponse) -> None:
    shares = ranking.held.max(axis=0, initial=0).tolist()
    resources = roster.resource_names(dominant_resources(ranking.held))
    shapes = roster.shapes
    agents = ranking.order if shapes is None else shapes.owners[ranking.order]
    for leaf, agent in zip(ranking.order.tolist(), agents.tolist(), strict=True):
        entry = response.ranks.add()
        entry.agent, entry.agent_index = roster.agents[agent], agent
        entry.dominant_share, entry.dominant_resource = shares[leaf], resources[leaf]
        if shapes:
            entry.shape = shapes.names[leaf]
