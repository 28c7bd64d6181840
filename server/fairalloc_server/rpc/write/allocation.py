"""An allocation as a message, in the shape of its request."""

import numpy as np

from fairalloc.v1 import allocation_pb2
from fairalloc_server.core.model.allocation import Allocation, Guarantees
from fairalloc_server.core.model.arrays import NONE, Indexes
from fairalloc_server.rpc.contract.enums import MECHANISM_NUMBERS
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.write import packed, warnings
from fairalloc_server.rpc.write.grants import write_agents, write_groups
from fairalloc_server.rpc.write.places import write_pools
from fairalloc_server.rpc.write.unmet import about_waits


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
    message.warnings.extend(about_waits(allocation, roster))
    write_guarantees(allocation.guarantees or Guarantees(), message.guarantees)
    if allocation.vacancy is not None:
        write_pools(allocation, roster, message)
    if not grants:
        return
    if roster.columns is None:
        write_agents(allocation, roster, message)
    else:
        _write_table(allocation, roster, message.grant_table)
    if roster.groups:
        write_groups(allocation, roster, message)


def write_guarantees(guarantees: Guarantees, message: allocation_pb2.Guarantees) -> None:
    message.sharing_incentive = guarantees.sharing_incentive
    message.envy_free = guarantees.envy_free
    message.pareto_optimal = guarantees.pareto_optimal
    message.strategy_proof = guarantees.strategy_proof


def _write_table(allocation: Allocation, roster: Roster, table: allocation_pb2.GrantTable) -> None:
    assert roster.columns is not None
    shares, bottlenecks = allocation.dominant_shares, _as_columns(allocation.bottlenecks, roster)
    packed.extend(table, tasks=allocation.tasks, dominant_shares=shares, bottlenecks=bottlenecks)
    if (usage := allocation.economy.instance.usage) is not None:
        rows = [roster.rows[name] for name in roster.columns]
        packed.extend(table, reclaims=allocation.reclaim(usage)[rows].T.ravel())
    if allocation.reserved is not None:
        packed.extend(table, reserved_tasks=allocation.reserved.totals(roster.leaves))
    if allocation.reached_limits is not None:
        queues, resources = allocation.reached_limits
        groups = np.where(queues == NONE, NONE, queues - roster.leaves)
        packed.extend(table, limit_groups=groups, limit_resources=_as_columns(resources, roster))


def _as_columns(resources: Indexes, roster: Roster) -> Indexes:
    """The core's resources as indexes into the table's."""
    if roster.columns is None or roster.columns == roster.resources:
        return resources
    places = {name: place for place, name in enumerate(roster.columns)}
    lookup = [*(places.get(name, NONE) for name in roster.resources), NONE]
    return np.array(lookup, np.int32).take(resources)
