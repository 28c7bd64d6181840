"""An allocation as a message, in the shape of its request."""

from collections.abc import MutableMapping, Sequence

import numpy as np

from fairalloc.v1 import allocation_pb2
from fairalloc_server.core.allocation import Allocation
from fairalloc_server.core.arrays import NONE, Matrix
from fairalloc_server.core.guarantees import Guarantees
from fairalloc_server.core.instance import dominant_resources
from fairalloc_server.core.tree import Tree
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
    if (tree := allocation.economy.instance.tree) is not None:
        _write_groups(allocation, tree, roster, message)


def write_guarantees(guarantees: Guarantees, message: allocation_pb2.Guarantees) -> None:
    message.sharing_incentive = guarantees.sharing_incentive
    message.envy_free = guarantees.envy_free
    message.pareto_optimal = guarantees.pareto_optimal
    message.strategy_proof = guarantees.strategy_proof


def _write_rows(allocation: Allocation, roster: Roster, message: allocation_pb2.Allocation) -> None:
    instance = allocation.economy.instance
    add = message.grants.add
    grants = [
        add(
            agent=agent,
            tasks=tasks,
            dominant_share=share,
            dominant_resource=dominant,
            bottleneck=full,
        )
        for agent, tasks, share, dominant, full in zip(
            roster.agents,
            allocation.tasks.tolist(),
            allocation.dominant_shares.tolist(),
            roster.resource_names(dominant_resources(instance.fractions(instance.demand))),
            roster.resource_names(allocation.bottlenecks),
            strict=True,
        )
    ]
    _fill_maps([grant.resources for grant in grants], allocation.bundles, instance.demand, roster)
    if instance.usage is not None:
        reclaim = allocation.reclaim(instance.usage)
        _fill_maps([grant.reclaim for grant in grants], reclaim, reclaim, roster)


def _write_groups(
    allocation: Allocation, tree: Tree, roster: Roster, message: allocation_pb2.Allocation
) -> None:
    bundles = tree.totals(allocation.bundles)
    fractions = allocation.economy.instance.fractions(bundles)
    groups = [
        message.groups.add(
            group=name, tasks=tasks, dominant_share=share, dominant_resource=dominant
        )
        for name, tasks, share, dominant in zip(
            tree.names,
            tree.totals(allocation.tasks[None])[0].tolist(),
            fractions.max(axis=0, initial=0).tolist(),
            roster.resource_names(dominant_resources(fractions)),
            strict=True,
        )
    ]
    _fill_maps([group.resources for group in groups], bundles, bundles, roster)


def _fill_maps(
    maps: Sequence[MutableMapping[str, float]], amounts: Matrix, listed: Matrix, roster: Roster
) -> None:
    """A column of `amounts` into each map, for the resources where `listed` is not 0."""
    for resource, row, wanted in zip(roster.resources, amounts, listed, strict=True):
        columns = wanted.nonzero()[0]
        for column, amount in zip(columns.tolist(), row[columns].tolist(), strict=True):
            maps[column][resource] = amount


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
    if (usage := allocation.economy.instance.usage) is not None:
        rows = [roster.rows[name] for name in roster.columns]
        packed.extend(table, "reclaims", allocation.reclaim(usage)[rows].T.ravel())
