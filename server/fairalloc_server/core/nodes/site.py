"""The nodes as one economy sees them: where its shares may go, and how much room there is."""

from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import (
    TIE,
    Indexes,
    Mask,
    Matrix,
    Vector,
    distinct_columns,
    divisible_tasks,
)
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.nodes import NOTHING, Placed


@dataclass(frozen=True)
class Site:
    """Agents with one demand and the same usable kinds are merged into a *class*.

    Attributes:
        classes: Each of the economy's agents' class. They are numbered by their first name.
        demand: Each class's.
        usable: For each kind and class, whether there is room for some of its tasks.
        room: On each kind, in fractions of the cluster, beside the pinned tasks.
        pinned: The running tasks that must stay where they are, by kind.
    """

    classes: Indexes
    demand: Matrix
    usable: Mask
    room: Matrix
    pinned: Placed

    @classmethod
    def of(cls, economy: Economy, *, whole_tasks: bool, rounded_down: bool = True) -> "Site":
        instance = economy.instance
        assert instance.nodes is not None
        nodes, kinds = instance.nodes, instance.nodes.kinds
        room, pinned = kinds.capacity * kinds.counts if rounded_down else kinds.totals, NOTHING
        usable = economy.gather(instance.usable_kinds(whole_tasks=whole_tasks))
        if economy.kept is not None and (running := instance.running_on) is not None:
            left = nodes.capacity - running.use(instance.demand, nodes.size)
            left *= (left > TIE * nodes.capacity) & (left >= -TIE * nodes.capacity).all(axis=0)
            room = np.array([np.bincount(kinds.of_nodes, row) for row in left], float)
            pinned = running.regrouped(kinds.of_nodes)
        elif economy.kept is not None:
            pinned = _stranded(economy, usable.sum(axis=0) == 0)
            left = room - pinned.use(instance.demand, len(kinds.pools))
            room = left * (left > TIE * room)
        if len(pinned.tasks):
            usable &= ~((room == 0).T @ (economy.demand > 0))

        by_name = economy.gather(instance.name_ranks).argsort()
        keys = np.vstack((economy.demand, np.packbits(usable, axis=0))).take(by_name, axis=1)
        firsts, numbers = distinct_columns(keys)
        classes = np.empty_like(numbers)
        classes[by_name] = firsts.argsort().argsort()[numbers]
        leaders = by_name[np.sort(firsts)]
        return cls(
            classes,
            economy.demand[:, leaders],
            usable[:, leaders],
            instance.fractions(room),
            pinned,
        )

    def by_class(self, shares: Vector) -> Vector:
        return np.bincount(self.classes, shares, self.demand.shape[1]).astype(float)

    def even_parts(self) -> Matrix:
        """For each kind, the part of a class's tasks that matches what it could run there alone."""
        alone = np.where(self.usable, divisible_tasks(self.room[:, :, None], self.demand), 0)
        totals = alone.sum(axis=0)
        return np.asarray(alone / np.where(totals > 0, totals, 1))


def _stranded(economy: Economy, homeless: Mask) -> Placed:
    """Kept tasks that no node could take now still stand somewhere: evenly, on their pools."""
    instance = economy.instance
    assert instance.nodes is not None
    assert economy.kept is not None
    tasks = economy.scatter(economy.kept / economy.task_shares * homeless)
    if economy.kept_tasks is not None:  # with those that need nothing that the cluster has
        tasks += economy.kept_tasks * ~instance.fractions(instance.demand).any(axis=0)
    nodes = instance.allowed_kinds() * instance.nodes.kinds.counts[:, None]
    agents, kinds = (nodes * tasks).T.nonzero()
    return Placed(agents, kinds, tasks[agents] * nodes[kinds, agents] / nodes.sum(axis=0)[agents])
