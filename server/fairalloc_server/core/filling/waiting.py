"""Handing out whole tasks by a key, lowest first, as far as they fit.

One huge task rounded away can free room for a billion tiny ones, so tasks are mostly not handed
out singly: bisection finds the key up to which all of them fit.
"""

import math
from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, Indexes, Matrix, Vector, weighted_sums
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.instance import Instance

_BLOCK = 1 << 20  # cells of a temporary matrix


@dataclass
class Waiting:
    """Agents that wait for tasks. The key of an agent's next task is (tasks + offset) ÷ rate.

    Among tied keys a task that is `running` goes first, and then they go by name.
    """

    instance: Instance
    offset: int
    agents: Indexes
    demand: Matrix
    tasks: Vector
    caps: Vector
    rates: Vector
    running: Vector

    def serve(self, room: Vector, budget: Budget) -> Vector:
        """How many more tasks each of the instance's agents gets."""
        waiting, given = self, np.zeros(self.instance.size)
        while True:
            budget.check()
            room = np.maximum(room, 0)
            fitting = (waiting.demand <= room[:, None]).all(axis=0)
            waiting = waiting._only(np.flatnonzero(fitting & (waiting.tasks < waiting.caps)))
            waiting = waiting._without_misfits(room, budget)
            if not len(waiting.agents):
                return given
            tied = float(waiting._next_keys().min()) * (1 + ACCURACY)
            if waiting._fits(waiting._due(tied), room):
                # Stop before the first task that does not fit, and those tied with it.
                last = waiting._last_fitting_key(tied, room) / (1 + ACCURACY)
                room = waiting._give(waiting._due(max(tied, last)), room, given)
            else:
                room = waiting._give(waiting._first_of_tied(tied, room), room, given)
                room = waiting._give(waiting._rest_of_tied(tied, room), room, given)

    def _give(self, extra: Vector, room: Vector, given: Vector) -> Vector:
        self.tasks = np.minimum(self.tasks + extra, self.caps)
        given[self.agents] += extra
        return np.maximum(room - weighted_sums(self.demand, extra), 0)

    def _fits(self, extra: Vector, room: Vector) -> bool:
        return bool((self.demand @ extra <= room).all())

    def _only(self, kept: Indexes) -> "Waiting":
        if len(kept) == len(self.agents):
            return self
        columns = self.agents, self.demand, self.tasks, self.caps, self.rates, self.running
        agents, *rest = (column.take(kept, axis=-1) for column in columns)
        return Waiting(self.instance, self.offset, agents, *rest)  # type: ignore[arg-type]

    def _next_keys(self) -> Vector:
        return (self.tasks + self.offset) / self.rates

    def _without_misfits(self, room: Vector, budget: Budget) -> "Waiting":
        """Drop the large tasks that fit now, but no longer will when their turn comes.

        Large is above half of some room. Without this, each could cost a round of its own.
        """
        is_large = (2 * self.demand > room[:, None]).any(axis=0)
        keys, large = self._next_keys(), np.flatnonzero(is_large)
        large = large[keys[large].argsort()]
        kept, width = np.ones(len(keys), bool), 1
        while len(large) > 1:
            budget.check()
            turns, large = large[:width], large[width:]
            small = self._only(np.flatnonzero(~is_large & (keys <= keys[turns[-1]])))
            left = room - small._due(keys[turns, None] / (1 + 2 * ACCURACY)) @ small.demand.T
            # This holds as long as every small task has fitted, and no large one.
            misfits = (left >= 0).all(axis=1) & (self.demand.T[turns] > left).any(axis=1)
            kept[turns] = ~np.logical_and.accumulate(misfits)
            if not misfits.all():
                break
            kept[large] = (self.demand.T[large] <= left[-1]).all(axis=1)
            large, width = large[kept[large]], min(2 * width, 1 + _BLOCK // len(keys))
        return self._only(np.flatnonzero(kept))

    def _due(self, key: float | Matrix) -> Vector:
        """How many more tasks each agent has with a key up to `key`."""
        reached = np.minimum(np.floor(key * self.rates) + (1 - self.offset), self.caps)
        return np.asarray(np.maximum(reached - self.tasks, 0))

    def _last_fitting_key(self, low: float, room: Vector) -> float:
        """Bisection from a key that fits, over the agents whose count is still open."""
        low = max(low, 0.5 / self.rates.max())
        high = 2 * float(((self.caps + 1) / self.rates).max())
        waiting, least, most = self, self._due(low), self._due(high)
        if self._fits(most, room):
            return high
        while high > low * (1 + ACCURACY / 10):
            settled = least == most
            unsettled = len(settled) - np.count_nonzero(settled)
            if unsettled == 1 and (most - least).sum() == 1:
                break  # that one task is the first that does not fit
            if 2 * unsettled < len(settled):
                room = room - weighted_sums(waiting.demand, least * settled)
                kept = np.flatnonzero(~settled)
                waiting, least, most = waiting._only(kept), least[kept], most[kept]
            middle = math.sqrt(low) * math.sqrt(high)
            extra = waiting._due(middle)
            if waiting._fits(extra, room):
                low, least = middle, extra
            else:
                high, most = middle, extra
        return low

    def _places_in_a_tie(self, agents: Indexes) -> Indexes:
        ranks = self.instance.name_ranks[self.agents[agents]]
        return np.asarray(ranks + self.instance.size * (self.tasks >= self.running)[agents])

    def _first_of_tied(self, key: float, room: Vector) -> Vector:
        """The tasks up to `key`, of as many agents in a row as can have all of theirs."""
        due = self._due(key)
        tied = np.flatnonzero(due)
        tied = tied[self._places_in_a_tie(tied).argsort()]
        use = (self.demand.take(tied, axis=1) * due[tied]).cumsum(axis=1)
        due[tied[(use > room[:, None]).any(axis=0)]] = 0
        return due

    def _rest_of_tied(self, key: float, room: Vector) -> Vector:
        """The same agent by agent, for as many tasks as fit. One that gets fewer is capped."""
        due, extra, left = self._due(key), np.zeros(len(self.agents)), room.tolist()
        tied = np.flatnonzero(due * (self.demand <= room[:, None]).all(axis=0))
        for agent in tied[self._places_in_a_tie(tied).argsort()].tolist():
            extra[agent] = count = _take(self.demand[:, agent].tolist(), due.item(agent), left)
            if count < due[agent]:
                self.caps[agent] = self.tasks[agent] + count
        return extra


def _take(task: list[float], most: float, room: list[float]) -> float:
    """Take up to `most` such tasks out of `room`, and say how many fitted."""
    count = max(min(most, *(has // need for has, need in zip(room, task, strict=True) if need)), 0)
    for resource, need in enumerate(task):
        room[resource] -= count * need
    return count
