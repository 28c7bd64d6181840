"""An allocation as a message, in the shape of its request."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from fairalloc.v1 import allocation_pb2
from fairalloc_server.core.model.allocation import Allocation, Guarantees
from fairalloc_server.core.model.arrays import NONE, Matrix
from fairalloc_server.core.model.instance import dominant_resources
from fairalloc_server.core.model.tree import Tree
from fairalloc_server.rpc.contract.enums import MECHANISM_NUMBERS
from fairalloc_server.rpc.contract.roster import Roster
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
    write_guarantees(allocation.guarantees or Guarantees(), message.guarantees)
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
    instance, grants = allocation.economy.instance, message.grants
    columns = zip(
        roster.agents,
        allocation.tasks.tolist(),
        allocation.dominant_shares.tolist(),
        roster.resource_names(dominant_resources(instance.fractions(instance.demand))),
        roster.resource_names(allocation.bottlenecks),
        _entries(allocation.bundles, instance.demand, roster),
        strict=True,
    )
    # Assignments, because keyword arguments take protobuf nearly twice as long.
    for agent, tasks, share, dominant, bottleneck, bundle in columns:
        grant = grants.add()
        grant.agent, grant.tasks, grant.dominant_share = agent, tasks, share
        grant.dominant_resource, grant.bottleneck = dominant, bottleneck
        resources = grant.resources
        for name, amount in bundle:
            resources[name] = amount
    if instance.usage is not None:
        reclaim = allocation.reclaim(instance.usage)
        agents = np.flatnonzero(reclaim.any(axis=0))
        owed = reclaim.take(agents, axis=1)
        for index, excess in zip(agents.tolist(), _entries(owed, owed, roster), strict=True):
            grants[index].reclaim.update(dict(excess))


def _write_groups(
    allocation: Allocation, tree: Tree, roster: Roster, message: allocation_pb2.Allocation
) -> None:
    queues = allocation.economy.instance.queues
    bundles = allocation.held[:, queues.leaves : -1]
    fractions = allocation.economy.instance.fractions(bundles)
    for name, tasks, share, dominant, bundle in zip(
        tree.names,
        queues.totals(allocation.tasks)[queues.leaves : -1].tolist(),
        fractions.max(axis=0, initial=0).tolist(),
        roster.resource_names(dominant_resources(fractions)),
        _entries(bundles, bundles, roster),
        strict=True,
    ):
        message.groups.add(
            group=name,
            tasks=tasks,
            resources=dict(bundle),
            dominant_share=share,
            dominant_resource=dominant,
        )


def _entries(
    amounts: Matrix, listed: Matrix, roster: Roster
) -> Iterator[Iterator[tuple[str, float]]]:
    """Each column's (resource, amount) pairs where `listed` is not 0. Use them up in order."""
    wanted = listed.T > 0
    pairs = zip(roster.resource_names(wanted.nonzero()[1]), amounts.T[wanted].tolist(), strict=True)
    return (islice(pairs, count) for count in wanted.sum(axis=1).tolist())


def _write_table(allocation: Allocation, roster: Roster, table: allocation_pb2.GrantTable) -> None:
    assert roster.columns is not None
    bottlenecks = allocation.bottlenecks
    if roster.columns != roster.resources:
        places = {name: place for place, name in enumerate(roster.columns)}
        lookup = [*(places.get(name, NONE) for name in roster.resources), NONE]
        bottlenecks = np.array(lookup, np.int32).take(bottlenecks)
    shares = allocation.dominant_shares
    packed.extend(table, tasks=allocation.tasks, dominant_shares=shares, bottlenecks=bottlenecks)
    if (usage := allocation.economy.instance.usage) is not None:
        rows = [roster.rows[name] for name in roster.columns]
        packed.extend(table, reclaims=allocation.reclaim(usage)[rows].T.ravel())
