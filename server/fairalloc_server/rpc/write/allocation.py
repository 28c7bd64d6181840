"""An allocation as a message, in the shape of its request."""

import numpy as np

from fairalloc.v1 import allocation_pb2
from fairalloc_server.core.allocation import Allocation
from fairalloc_server.core.arrays import NONE
from fairalloc_server.core.guarantees import Guarantees
from fairalloc_server.core.instance import dominant_resources
from fairalloc_server.rpc.enums import MECHANISM_NUMBERS
from fairalloc_server.rpc.roster import Roster
from fairalloc_server.rpc.write import packed, warnings


def write_allocation(
    allocation: Allocation,
    roster: Roster,
    message: allocation_pb2.Allocation,
    *,
    grants: bool = True,
) -> None:
    if allocation.mechanism is not None:
        message.mechanism = MECHANISM_NUMBERS[allocation.mechanism]
    if allocation.special_resource is not None:
        message.special_resource = roster.resources[allocation.special_resource]
    message.social_welfare = allocation.welfare
    message.utilization = allocation.utilization
    for resource, amount in zip(roster.resources, allocation.used.tolist(), strict=True):
        message.used[resource] = amount
    message.exact = allocation.exact
    message.warnings.extend(warnings.about_allocation(allocation, roster))
    write_guarantees(allocation.guarantees or Guarantees(pareto_optimal=False), message.guarantees)
    if not grants:
        return
    if roster.columns is None:
        _write_rows(allocation, roster, message)
    else:
        _write_table(allocation, roster, message.grant_table)


def write_guarantees(guarantees: Guarantees, message: allocation_pb2.Guarantees) -> None:
    message.sharing_incentive = guarantees.sharing_incentive
    message.envy_free = guarantees.envy_free
    message.pareto_optimal = guarantees.pareto_optimal
    message.strategy_proof = guarantees.strategy_proof


def _write_rows(allocation: Allocation, roster: Roster, message: allocation_pb2.Allocation) -> None:
    instance = allocation.economy.instance
    names = [*roster.resources, ""]  # so that NONE, which is -1, has the empty name
    columns = (
        allocation.tasks,
        allocation.dominant_shares,
        dominant_resources(instance.fractions(instance.demand)),
        allocation.bottlenecks,
    )
    add = message.grants.add
    grants = [
        add(
            agent=agent,
            tasks=tasks,
            dominant_share=share,
            dominant_resource=names[dominant],
            bottleneck=names[bottleneck],
        ).resources
        for agent, tasks, share, dominant, bottleneck in zip(
            roster.agents, *(column.tolist() for column in columns), strict=True
        )
    ]
    for resource, demand in zip(roster.resources, instance.demand, strict=True):
        agents = demand.nonzero()[0]
        amounts = (demand * allocation.tasks)[agents]
        for agent, amount in zip(agents.tolist(), amounts.tolist(), strict=True):
            grants[agent][resource] = amount


def _write_table(allocation: Allocation, roster: Roster, table: allocation_pb2.GrantTable) -> None:
    assert roster.columns is not None
    bottlenecks = allocation.bottlenecks
    if roster.columns != roster.resources:
        places = {name: place for place, name in enumerate(roster.columns)}
        lookup = [*(places.get(name, NONE) for name in roster.resources), NONE]
        bottlenecks = np.array(lookup, np.int32).take(bottlenecks)
    packed.extend(table, "tasks", allocation.tasks)
    packed.extend(table, "dominant_shares", allocation.dominant_shares)
    packed.extend(table, "bottlenecks", bottlenecks)
