"""Warnings about a valid request."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from fairalloc.v1 import allocation_pb2, policy_pb2
from fairalloc.v1.allocation_pb2 import Warning as WarningMessage
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.arrays import Indexes
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.rpc.contract.refusal import number, quoted
from fairalloc_server.rpc.contract.roster import Roster

MAX_PER_REASON = 100


def about_allocation(allocation: Allocation, roster: Roster) -> Iterator[WarningMessage]:
    instance = allocation.economy.instance
    if allocation.economy.positions is not None:
        idle = np.flatnonzero(~instance.demand.any(axis=0))
        yield from about_left_out(idle, instance, roster)
    if allocation.economy.floors is None:
        return
    for agent, more in _capped(allocation.below_floor):
        text = f"gets {number(allocation.tasks[agent])} tasks, as the floors do not all fit{more}"
        yield _about(agent, allocation_pb2.WARNING_REASON_FLOOR_SHRUNK, text, roster)


def about_left_out(idle: Indexes, instance: Instance, roster: Roster) -> Iterator[WarningMessage]:
    """`idle` are the agents whose demand is all zeros."""
    for agent, more in _capped(idle):
        text = f"demands nothing, so it takes no part{more}"
        yield _about(agent, allocation_pb2.WARNING_REASON_ZERO_DEMAND, text, roster)
    absent = np.flatnonzero(instance.capacity == 0)
    needs = instance.demand[absent] > 0
    for agent, more in _capped(np.flatnonzero(needs.any(axis=0))):
        resource = quoted(roster.resources[absent[needs[:, agent].argmax()]])
        text = f"needs {resource}, whose capacity is 0, so it takes no part{more}"
        yield _about(agent, allocation_pb2.WARNING_REASON_ZERO_CAPACITY, text, roster)


def about_policy(
    policy: policy_pb2.Policy, instance: Instance, roster: Roster
) -> Iterator[WarningMessage]:
    skipped = (
        name
        for name in sorted(policy.score.coefficients)
        if name not in roster.rows or not instance.capacity[roster.rows[name]]
    )
    for name in islice(skipped, MAX_PER_REASON):
        yield WarningMessage(
            reason=allocation_pb2.WARNING_REASON_COEFFICIENT_SKIPPED,
            message=f"the score's coefficient for {quoted(name)} is skipped: the cluster has none",
        )


def _capped(agents: Indexes) -> Iterator[tuple[int, str]]:
    """The first agents, each with a suffix for its warning. The last one's counts the rest."""
    named = agents[:MAX_PER_REASON].tolist()
    rest = len(agents) - len(named)
    for agent in named:
        yield agent, f" (and likewise {rest} more agents)" if rest and agent == named[-1] else ""


def _about(
    agent: int, reason: allocation_pb2.WarningReason.ValueType, text: str, roster: Roster
) -> WarningMessage:
    message = f"{roster.who(agent)} {text}"
    return WarningMessage(
        reason=reason, message=message, agent=roster.name(agent), agent_index=agent
    )
