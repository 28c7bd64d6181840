"""Handing out whole tasks by a key, lowest first, as far as they fit.

One huge task rounded away can free room for a billion tiny ones, so tasks are mostly not handed
out singly: bisection finds the key up to which all of them fit.
"""

import heapq
import math
import operator
from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.filling.room import Room
from fairalloc_server.core.model.arrays import ACCURACY, Indexes, Matrix, Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.instance import Instance

_BLOCK = 1 << 20  # cells of a temporary matrix
_TURNS_EACH = 4  # tasks for each agent that go out singly, before bisection is tried again


@dataclass
class Waiting:
    """Agents that wait for tasks. The key of an agent's next task is (tasks + offset) ÷ rate.

    Among tied keys a task that is `running` goes first, and then they go by name. A whole gang
    counts as one task here.
    """

    instance: Instance
    offset: int
    agents: Indexes
    demand: Matrix
    tasks: Vector
    caps: Vector
    rates: Vector
    running: Vector

    def serve(self, room: Room, budget: Budget) -> Vector:
        """How many more tasks each of the instance's agents gets."""
        waiting, given = self, np.zeros(self.instance.size)
        while True:
            budget.check()
            room = room.not_negative()
            fitting = (waiting.demand <= room.each(waiting.agents)).all(axis=0)
            waiting = waiting._only(np.flatnonzero(fitting & (waiting.tasks < waiting.caps)))
            if not room.has_limits:
                waiting = waiting._without_misfits(room.cluster, budget)
            if not len(waiting.agents):
                return given
            tied = float(waiting._next_keys().min()) * (1 + ACCURACY)
            if waiting._fits(waiting._due(tied), room):
                # Stop before the first task that does not fit, and those tied with it.
                last = waiting._last_fitting_key(tied, room) / (1 + ACCURACY)
                room = waiting._give(waiting._due(max(tied, last)), room, given)
            elif not room.has_limits:
                room = waiting._give(waiting._first_of_tied(tied, room), room, given)
                room = waiting._give(waiting._singly(tied, room, budget), room, given)
            if room.has_limits:  # each limit could otherwise cost a round
                room = waiting._give(waiting._singly(math.inf, room, budget), room, given)

    def _give(self, extra: Vector, room: Room, given: Vector) -> Room:
        self.tasks = np.minimum(self.tasks + extra, self.caps)
        given[self.agents] += extra
        return room.without(self.agents, self.demand, extra).not_negative()

    def _fits(self, extra: Vector, room: Room) -> bool:
        return room.fits(self.agents, self.demand, extra)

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

    def _last_fitting_key(self, low: float, room: Room) -> float:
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
                room = room.without(waiting.agents, waiting.demand, least * settled)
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

    def _first_of_tied(self, key: float, room: Room) -> Vector:
        """The tasks up to `key`, of as many agents in a row as can have all of theirs."""
        due = self._due(key)
        tied = np.flatnonzero(due)
        tied = tied[self._places_in_a_tie(tied).argsort()]
        use = (self.demand.take(tied, axis=1) * due[tied]).cumsum(axis=1)
        due[tied[(use > room.cluster[:, None]).any(axis=0)]] = 0
        return due

    def _singly(self, last_key: float, room: Room, budget: Budget) -> Vector:
        """The rule as it is stated, for some turns. An agent whose task does not fit is capped."""
        keys, extra, left = self._next_keys(), np.zeros(len(self.agents)), room.left.T.tolist()
        fitting = (self.demand <= room.each(self.agents)).all(axis=0) & (self.tasks < self.caps)
        agents = np.flatnonzero(fitting & (keys <= last_key))
        heap = sorted(zip(keys[agents].tolist(), agents.tolist(), strict=True))
        ranks, turns = self.instance.name_ranks, _TURNS_EACH * len(heap)
        while heap and turns > 0 and heap[0][0] <= last_key:
            if not turns % 1024:
                budget.check()
            key, tied = heap[0][0] * (1 + ACCURACY), []
            while heap and heap[0][0] <= key:
                agent = heapq.heappop(heap)[1]
                tasks = self.tasks.item(agent) + extra.item(agent)
                tied.append((tasks >= self.running[agent], ranks[self.agents[agent]], agent, tasks))
            for _, _, agent, tasks in sorted(tied):
                rate, cap = self.rates.item(agent), self.caps.item(agent)
                due = min(max(math.floor(key * rate) + 1 - self.offset - tasks, 1), cap - tasks)
                rooms = [left[column] for column in room.columns(self.agents[agent])]
                count = _take(self.demand[:, agent].tolist(), due, rooms)
                extra[agent] += count
                if count < due:
                    self.caps[agent] = tasks + count
                elif tasks + count < cap:
                    heapq.heappush(heap, ((tasks + count + self.offset) / rate, agent))
            turns -= len(tied)
        return extra


def _take(task: list[float], most: float, rooms: list[list[float]]) -> float:
    """Take up to `most` such tasks out of all the `rooms`, and say how many fitted."""
    if not all(all(map(operator.le, task, room)) for room in rooms):
        return 0
    needed = [resource for resource, need in enumerate(task) if need]
    count = min(most, *(room[r] // task[r] for room in rooms for r in needed if room[r] < math.inf))
    for room in rooms:
        for resource in needed:
            room[resource] -= count * task[resource]
    return count
