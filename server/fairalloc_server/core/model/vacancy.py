"""What placed tasks leave free on the nodes, and what keeps each agent from having more."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fairalloc_server.core.model.arrays import (
    ACCURACY,
    NONE,
    TIE,
    Indexes,
    Matrix,
    Vector,
    blocks,
    distinct_columns,
    divisible_tasks,
)
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.nodes import Placed
from fairalloc_server.core.model.sums import run_starts


@dataclass(frozen=True)
class Vacancy:
    """A column for each place: a kind of node, or with whole tasks, nodes that have equal room.

    Attributes:
        room: 0 for a full resource. For divisible tasks any room is enough, so it is inf.
        counts: How many nodes each place has.
        by_pool: The tasks that stand in each pool.
        overfull: The nodes that hold more than they have, or for divisible tasks the kinds.
    """

    instance: Instance
    room: Matrix
    pools: Indexes
    counts: Indexes
    by_pool: Placed
    overfull: Indexes

    @classmethod
    def of_kinds(cls, instance: Instance, spread: Placed) -> "Vacancy":
        assert instance.nodes is not None
        kinds = instance.nodes.kinds
        totals, used = kinds.capacity * kinds.counts, spread.use(instance.demand, len(kinds.pools))
        room = np.where(used >= totals * (1 - 10 * ACCURACY), 0, np.inf)
        overfull = np.flatnonzero((used > kinds.totals * (1 + ACCURACY)).any(axis=0))
        return cls(
            instance, room, kinds.pools, kinds.counts, spread.regrouped(kinds.pools), overfull
        )

    @classmethod
    def of_nodes(cls, instance: Instance, packing: Placed) -> "Vacancy":
        assert instance.nodes is not None
        nodes, used = instance.nodes, packing.use(instance.demand, instance.nodes.size)
        room = instance.room_under(nodes.capacity, used, whole_tasks=True)
        overfull = np.flatnonzero((used > nodes.capacity * (1 + TIE)).any(axis=0))
        room[:, overfull] = 0
        firsts, places = distinct_columns(np.vstack((room, nodes.pools)))
        pools, by_pool = nodes.pools[firsts], packing.regrouped(nodes.pools)
        return cls(instance, room[:, firsts], pools, np.bincount(places), by_pool, overfull)

    def further_tasks(self, agents: Indexes) -> Vector:
        """How many more tasks of each of `agents` would fit: 0 or inf if they are divisible.

        It goes pool by pool, and once for each distinct demand. The other agents get 0.
        """
        instance, further = self.instance, np.zeros(self.instance.size)
        if not len(agents) or not len(self.room):
            further[agents] = np.inf
            return further
        firsts, twins = distinct_columns(instance.demand[:, agents])
        demands = instance.demand[:, agents[firsts]]
        starts = run_starts(self.pools).tolist()
        for start, end in pairwise([*starts, len(self.pools)]):
            room, tasks = self.room[:, start:end], np.zeros(len(firsts))
            may = (
                slice(None) if instance.pools is None else instance.pools[self.pools[start], agents]
            )
            hopeful = np.unique(twins[may])
            hopeful = hopeful[(demands[:, hopeful] <= room.max(axis=1)[:, None]).all(axis=0)]
            for block in blocks(hopeful, end - start):
                each = divisible_tasks(room[:, None, :], demands[:, block, None])
                tasks[block] = np.floor(each) @ self.counts[start:end]
            further[agents[may]] += tasks[twins[may]]
        return further

    def obstacles(self, steps: Vector) -> tuple[Indexes, Indexes]:
        """For each agent whose next task or gang fits nowhere, a pool and a resource. Else NONE.

        `steps` is how many tasks each would add next. The pool is that in which it has the most
        tasks, or else the largest that it may use. The resource is the one of which the most nodes
        there have too little; one that the pool lacks altogether comes first.
        """
        instance, placed = self.instance, self.by_pool
        waiting = (steps > 0) & instance.demand.any(axis=0)
        stopped = waiting & (self.further_tasks(np.flatnonzero(waiting)) < steps)
        if instance.pools is not None:
            stopped &= instance.pools.any(axis=0)  # one whose pools are all empty has none to name
        next_needs = instance.demand * steps
        sizes = np.bincount(self.pools, self.counts)[:, None]
        pools = np.broadcast_to(
            (sizes if instance.pools is None else sizes * instance.pools).argmax(axis=0),
            instance.size,
        ).copy()
        most = np.zeros(instance.size)
        np.maximum.at(most, placed.agents, placed.tasks)
        main = np.flatnonzero(placed.tasks >= most[placed.agents] * (1 - ACCURACY))[::-1]
        pools[placed.agents[main]] = placed.places[main]  # the first by name is written last

        assert instance.nodes is not None
        kinds, resources = instance.nodes.kinds, np.full(instance.size, NONE)
        for pool in np.unique(pools[stopped]).tolist():
            agents, here = stopped & (pools == pool), self.pools == pool
            rooms = np.sort(self.room[:, here].repeat(self.counts[here], axis=1))
            short = np.array(list(map(np.searchsorted, rooms, next_needs[:, agents])))
            absent = kinds.capacity[:, kinds.pools == pool].sum(axis=1) == 0
            resources[agents] = (short * (1 + absent[:, None])).argmax(axis=0)
        return np.where(stopped, pools, NONE), resources
