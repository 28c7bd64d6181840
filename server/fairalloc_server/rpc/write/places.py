"""Where the tasks go: in which pools, and on which nodes."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from fairalloc.v1 import allocation_pb2
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.arrays import NONE, Indexes
from fairalloc_server.core.model.nodes import NOTHING, Placed
from fairalloc_server.rpc.contract.roster import Roster

Line = allocation_pb2.Grant | allocation_pb2.ShapeGrant


def write_pools(allocation: Allocation, roster: Roster, message: allocation_pb2.Allocation) -> None:
    instance, vacancy = allocation.economy.instance, allocation.vacancy
    assert instance.nodes
    assert roster.nodes
    assert vacancy
    kinds, names = instance.nodes.kinds, roster.nodes.pools
    capacity = np.zeros((len(names), len(roster.resources)))
    np.add.at(capacity, kinds.pools, kinds.totals.T)
    used = vacancy.by_pool.use(instance.demand, len(names)).T
    sizes = np.bincount(instance.nodes.pools).tolist()
    for name, size, totals, amounts in zip(names, sizes, capacity, used, strict=True):
        pool = message.pools.add(pool=name, nodes=size)
        for row in totals.nonzero()[0].tolist():
            resource = roster.resources[row]
            pool.capacity[resource], pool.used[resource] = totals[row], amounts[row]


def with_pools(
    lines: Iterable[Line], by_pool: Placed, bottleneck_pools: Indexes, roster: Roster
) -> Iterator[Line]:
    """`by_pool` is sorted, and its agents are the lines."""
    assert roster.nodes
    names = roster.nodes.pools
    entries = zip(by_pool.places.tolist(), by_pool.tasks.tolist(), strict=True)
    counts = np.bincount(by_pool.agents, minlength=len(bottleneck_pools)).tolist()
    for line, count, bottleneck in zip(lines, counts, bottleneck_pools.tolist(), strict=True):
        for pool, tasks in islice(entries, count):
            line.pool_tasks[names[pool]] = tasks
        if bottleneck != NONE:
            line.bottleneck_pool = names[bottleneck]
        yield line


def with_placements(
    lines: Iterable[Line], allocation: Allocation, roster: Roster
) -> Iterator[Line]:
    """There is a line for each leaf. Only whole tasks on nodes have placements."""
    instance, packing = allocation.economy.instance, allocation.packing
    if packing is None or instance.nodes is None:
        yield from lines
        return
    assert roster.nodes
    leaves, nodes, (tasks, before, reserved) = _side_by_side(
        [packing, instance.running_on or NOTHING, allocation.reserved or NOTHING],
        instance.nodes.size,
    )
    distinct, places = np.unique(nodes, return_inverse=True)
    names = np.array(roster.nodes.of(distinct), object)[places]
    entries = zip(
        names.tolist(), tasks.tolist(), (tasks - before).tolist(), reserved.tolist(), strict=True
    )
    counts = np.bincount(leaves, minlength=roster.leaves).tolist()
    for line, count in zip(lines, counts, strict=True):
        add = line.placements.add
        for name, number, change, held in islice(entries, count):
            placement = add()
            placement.node, placement.tasks = name, number
            if change > 0:
                placement.launch = change
            elif change:
                placement.evict = -change
            if held:
                placement.reserved = held
        yield line


def _side_by_side(tables: list[Placed], nodes: int) -> tuple[Indexes, Indexes, Indexes]:
    """Each leaf and node that any table has, in order, and a row with each table's tasks there."""
    keys = [table.agents * nodes + table.places for table in tables]
    pairs, columns = np.unique(np.concatenate(keys), return_inverse=True)
    rows = np.arange(len(tables)).repeat(list(map(len, keys)))
    tasks = np.zeros((len(tables), len(pairs)), np.intp)
    tasks[rows, columns] = np.concatenate([table.tasks for table in tables])
    return pairs // nodes, pairs % nodes, tasks
