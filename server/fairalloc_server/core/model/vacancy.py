"""What placed tasks leave free on the nodes, and what keeps each agent from having more."""

from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import (
    ACCURACY,
    NONE,
    TIE,
    Indexes,
    Mask,
    Matrix,
    Vector,
    distinct_columns,
    divisible_tasks,
)
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.nodes import Placed

_BLOCK = 1 << 20  # cells of a temporary matrix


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
        overfull = np.flatnonzero((used > totals * (1 + ACCURACY)).any(axis=0))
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

    def further_tasks(self) -> Vector:
        """How many more tasks of each agent would fit. For divisible tasks it is 0 or inf."""
        demand, further = self.instance.demand, np.zeros(self.instance.size)
        for agents in self._blocks():
            tasks = divisible_tasks(self.room[:, :, None], demand[:, agents])
            further[agents] = self.counts @ np.floor(np.where(self._allowed(agents), tasks, 0))
        return further

    def obstacles(self, steps: Vector) -> tuple[Indexes, Indexes]:
        """For each agent whose next task or gang fits nowhere, a pool and a resource. Else NONE.

        `steps` is how many tasks each would add next. The pool is that in which it has the most
        tasks, or else the largest that it may use. The resource is the one of which the most nodes
        there have too little; one that the pool lacks altogether comes first.
        """
        instance, placed = self.instance, self.by_pool
        stopped = (self.further_tasks() < steps) & instance.demand.any(axis=0)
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
        kinds, resources = instance.nodes.kinds, np.zeros(instance.size, np.intp)
        absent = np.array(
            [np.bincount(kinds.pools, row, len(sizes)) == 0 for row in kinds.capacity]
        )
        for agents in self._blocks() if len(self.room) else ():
            nodes = (self.pools[:, None] == pools[agents]) * self.counts[:, None]
            pairs = zip(self.room, next_needs[:, agents], strict=True)
            short = [((room[:, None] < needs) * nodes).sum(axis=0) for room, needs in pairs]
            resources[agents] = np.argmax(short * (1 + absent[:, pools[agents]]), axis=0)
        return np.where(stopped, pools, NONE), np.where(stopped, resources, NONE)

    def _allowed(self, agents: slice) -> Mask:
        pools, size = self.instance.pools, len(range(self.instance.size)[agents])
        return (
            np.ones((len(self.pools), size), bool) if pools is None else pools[self.pools, agents]
        )

    def _blocks(self) -> list[slice]:
        width = 1 + _BLOCK // len(self.pools)
        return [slice(first, first + width) for first in range(0, self.instance.size, width)]
