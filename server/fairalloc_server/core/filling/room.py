"""What is left for whole tasks: of the cluster, and within each limit."""

from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Matrix, Vector, weighted_sums
from fairalloc_server.core.model.instance import Instance

_CLUSTER, _UNLIMITED = 0, 1


@dataclass(frozen=True)
class Room:
    """In the caller's units.

    Attributes:
        left: A column for the cluster, one that is infinite, and one for each queue with a limit.
        paths: Each agent's columns beside the cluster's, padded with the infinite one.
    """

    left: Matrix
    paths: Indexes

    @classmethod
    def of(cls, instance: Instance, tasks: Vector, limits: Matrix | None) -> "Room":
        """What `tasks` leave, which may be negative. `limits` has a column for each queue."""
        totals = np.column_stack((instance.capacity, np.full(len(instance.capacity), np.inf)))
        paths = []
        if limits is not None:
            queues, limited = instance.queues, np.asarray((limits < np.inf).any(axis=0))
            columns = np.where(limited, _UNLIMITED + limited.cumsum(), _UNLIMITED)
            totals = np.hstack((totals, limits[:, limited]))
            above: Indexes = np.arange(instance.size)
            for _ in queues.layers:
                if limited[above].any():
                    paths.append(columns[above])
                above = queues.parents[above]
        room = cls(totals, np.array(paths, np.intp).reshape(len(paths), instance.size))
        left = room.without(np.arange(instance.size), instance.demand, tasks).left
        return cls(left + instance.forgiveness(totals), room.paths)

    @property
    def has_limits(self) -> bool:
        return bool(len(self.paths))

    @property
    def cluster(self) -> Vector:
        return self.left[:, _CLUSTER]

    def each(self, agents: Indexes) -> Matrix:
        """The room for each of these agents; one column for all, if there are no limits."""
        room = self.cluster[:, None]
        for columns in self.paths:
            room = np.minimum(room, self.left.take(columns[agents], axis=1))
        return room

    def columns(self, agent: int) -> list[int]:
        return [_CLUSTER, *(each for each in self.paths[:, agent].tolist() if each != _UNLIMITED)]

    def fits(self, agents: Indexes, demand: Matrix, counts: Vector) -> bool:
        """Whether `counts` more tasks do. `demand` and `counts` are those of `agents`."""
        if not (demand @ counts <= self.cluster).all():
            return False
        return not self.has_limits or bool(
            (self._within(agents, demand, counts) <= self.left).all()
        )

    def without(self, agents: Indexes, demand: Matrix, counts: Vector) -> "Room":
        left = self.left - (self._within(agents, demand, counts) if self.has_limits else 0)
        left[:, _CLUSTER] -= weighted_sums(demand, counts)
        return Room(left, self.paths)

    def not_negative(self) -> "Room":
        return Room(np.maximum(self.left, 0), self.paths)

    def _within(self, agents: Indexes, demand: Matrix, counts: Vector) -> Matrix:
        """What the tasks take within each limit."""
        taken = np.zeros_like(self.left)
        for columns in self.paths:
            for total, row in zip(taken, demand, strict=True):
                total += np.bincount(columns[agents], row * counts, len(total))
        return taken
