"""Free amounts, on nodes or within limits, and how many tasks they hold."""

import numpy as np

from fairalloc_server.core.filling.room import Room
from fairalloc_server.core.model.arrays import TIE, Indexes, Mask, Matrix, Vector, divisible_tasks
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.queues import Array
from fairalloc_server.core.model.sums import run_starts


def tasks_in(room: Matrix, task: Vector) -> Vector:
    """How many of a task each column holds. Either may have further axes, which broadcast."""
    if task.ndim == 1 and len(needed := task.nonzero()[0]):  # the same, three times as fast
        return np.asarray(np.floor((room[needed] / task[needed, None]).min(axis=0)))
    return np.asarray(np.floor(divisible_tasks(room, task)))


def first(wanted: float, offers: Vector) -> Vector:
    """How much to take of each offer, in order, to have `wanted` in all."""
    before = np.zeros(len(offers))
    offers[:-1].cumsum(out=before[1:])
    return np.asarray(np.minimum(np.maximum(wanted - before, 0), offers))


def sums_before(values: Array, owners: Indexes) -> Array:
    """For each value, the sum of those before it in its run of equal `owners`."""
    sums, starts = values.cumsum() - values, run_starts(owners)
    before: Array = sums - sums[starts].repeat(np.diff(starts, append=len(owners)))
    return before


class Space:
    """What is free of some bounds, by the rule of `Instance.room_under`.

    Attributes:
        left: With the forgiveness. It is negative where a bound is passed.
        room: The same, but 0 where a bound is reached.
    """

    def __init__(self, instance: Instance, bounds: Matrix, held: Matrix) -> None:
        forgiven = np.where(bounds < np.inf, instance.forgiveness(bounds), 0)
        self._crumbs = np.where(bounds < np.inf, TIE * bounds, 0) + forgiven
        self.left = bounds - held + forgiven
        self.room = np.where(self.left > self._crumbs, self.left, 0)
        self.passed: Mask = held > bounds * (1 + TIE)

    def take(self, columns: Indexes, amounts: Matrix) -> None:
        self.left[:, columns] = left = self.left.take(columns, axis=1) - amounts
        self.room[:, columns] = np.where(left > self._crumbs.take(columns, axis=1), left, 0)


class Ledger(Space):
    """The space within the queues' limits, or their guarantees, with a column for each queue."""

    def __init__(self, instance: Instance, bounds: Matrix, tasks: Vector) -> None:
        super().__init__(instance, bounds, instance.queues.totals(instance.demand * tasks))
        self.bounds, self._demand = bounds, instance.demand
        # A Room numbers the bounded queues from 2, and pads its paths with 1.
        queues = np.append([-1, -1], np.flatnonzero((bounds < np.inf).any(axis=0)))
        self._paths = queues[Room.of(instance, tasks, bounds).paths]

    def above(self, leaf: int) -> Indexes:
        """The bounded queues that hold the leaf, from the nearest."""
        path = self._paths[:, leaf]
        return np.asarray(path[path >= 0])

    def under(self, queues: int | Indexes) -> Mask:
        return np.asarray(np.isin(self._paths, queues).any(axis=0))

    def add(self, leaf: int, tasks: float) -> None:
        if len(queues := self.above(leaf)):
            self.take(queues, self._demand[:, leaf, None] * tasks)

    def further(self, leaf: int) -> float:
        """How many more of the leaf's tasks fit."""
        if not len(queues := self.above(leaf)):
            return np.inf
        return float(tasks_in(self.room[:, queues], self._demand[:, leaf]).min())
