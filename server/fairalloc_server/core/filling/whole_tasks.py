"""From a divisible allocation to whole tasks.

Round down, then give one more task at a time to the agent with the lowest (tasks + 1) ÷ divisible
tasks among those whose next task fits. One huge task rounded away can free room for a billion tiny
ones, so tasks are not handed out singly: bisection finds the key up to which all of them fit.
"""

import math
import operator
from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import (
    ACCURACY,
    NOISE,
    TIE,
    Indexes,
    Matrix,
    Vector,
    weighted_sums,
)
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.instance import Instance

_EXACT_INTEGERS = 2.0**53
_BLOCK = 1 << 20  # cells of a temporary matrix


def round_to_whole(economy: Economy, divisible: Vector, budget: Budget) -> Vector:
    """Both `divisible` and the result cover the whole instance."""
    instance = economy.instance
    caps = economy.scatter(np.floor(2 / economy.task_shares))  # finite, and 0 without a part
    if instance.max_tasks is not None:
        caps = np.minimum(caps, np.floor(instance.max_tasks))
    tasks, room = _round_down(instance, divisible, caps)

    def serve(agents: Indexes, rates: Vector, offset: int) -> None:
        columns = instance.demand.take(agents, axis=1), tasks[agents], caps[agents]
        _Waiting(instance, agents, *columns, rates, offset).serve(tasks, room, budget)

    served, others = np.flatnonzero(divisible), np.flatnonzero((divisible == 0) & (caps > 0))
    serve(served, divisible[served], offset=1)
    # The rest come last, lowest dominant share first.
    serve(others, 1 / economy.scatter(economy.task_shares)[others], offset=0)
    return tasks


def forgiveness(instance: Instance) -> Vector:
    """How far each capacity may be passed, so that three tasks of 0.1 fit in 0.3.

    It stays below one task where it can, and it is nothing where integers make the sums exact.
    """
    allowed = []
    for capacity, demand in zip(instance.capacity.tolist(), instance.demand, strict=True):
        if (
            capacity.is_integer()
            and capacity < _EXACT_INTEGERS
            and (demand == demand.round()).all()
        ):
            allowed.append(0.0)
        else:
            least = np.where(demand > 0, demand, math.inf).min(initial=math.inf)
            allowed.append(min(max(least / 2, NOISE * capacity), 0.9 * TIE * capacity))
    return np.array(allowed)


def _round_down(instance: Instance, divisible: Vector, caps: Vector) -> tuple[Vector, Vector]:
    """The tasks, and the room that they leave."""
    nearest = divisible.round()
    close = np.abs(nearest - divisible) <= TIE * divisible
    tasks = np.minimum(np.where(close, nearest, np.floor(divisible)), caps)
    allowed = forgiveness(instance)
    # If what was forgiven overdraws a resource, take it back: first from those with 1e9 tasks.
    for enough in (1 / ACCURACY, 0, None):
        room = instance.capacity - weighted_sums(instance.demand, tasks) + allowed
        if enough is None or room.min(initial=0) >= 0:
            break
        shaved = instance.demand[room < 0].any(axis=0) & (divisible > enough)
        tasks[shaved] = np.floor(divisible[shaved] * (1 - 2 * TIE))
    return tasks, room


@dataclass
class _Waiting:
    """Agents waiting for tasks. The key of an agent's next task is (tasks + offset) ÷ rate."""

    instance: Instance
    agents: Indexes
    demand: Matrix
    tasks: Vector
    caps: Vector
    rates: Vector
    offset: int

    def serve(self, tasks: Vector, room: Vector, budget: Budget) -> None:
        """Add to `tasks` and take from `room`. Every few rounds, the room of a resource halves."""
        waiting = self
        while True:
            budget.check()
            fitting = (waiting.demand <= room[:, None]).all(axis=0)
            waiting = waiting._only(np.flatnonzero(fitting & (waiting.tasks < waiting.caps)))
            waiting = waiting._without_misfits(room, budget)
            if not len(waiting.agents):
                return
            tied = float(waiting._next_keys().min()) * (1 + ACCURACY)
            extra = waiting._due(tied)
            if (waiting.demand @ extra <= room).all():
                # Stop before the first task that does not fit: those tied with it go by name.
                extra = waiting._due(
                    max(tied, waiting._last_fitting_key(tied, room) / (1 + ACCURACY))
                )
            else:
                extra = waiting._by_name(extra, room)
            waiting.tasks = np.minimum(waiting.tasks + extra, waiting.caps)
            tasks[waiting.agents] = waiting.tasks
            room -= weighted_sums(waiting.demand, extra)
            np.maximum(room, 0, out=room)

    def _only(self, kept: Indexes) -> "_Waiting":
        if len(kept) == len(self.agents):
            return self
        columns = (self.tasks[kept], self.caps[kept], self.rates[kept])
        demand = self.demand.take(kept, axis=1)
        return _Waiting(self.instance, self.agents[kept], demand, *columns, self.offset)

    def _next_keys(self) -> Vector:
        return (self.tasks + self.offset) / self.rates

    def _without_misfits(self, room: Vector, budget: Budget) -> "_Waiting":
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
        if (self.demand @ most <= room).all():
            return high
        while high > low * (1 + ACCURACY / 10):
            settled = least == most
            if 2 * np.count_nonzero(settled) > len(settled):
                room = room - waiting.demand @ (least * settled)
                kept = np.flatnonzero(~settled)
                waiting, least, most = waiting._only(kept), least[kept], most[kept]
            middle = math.sqrt(low) * math.sqrt(high)
            extra = waiting._due(middle)
            if (waiting.demand @ extra <= room).all():
                low, least = middle, extra
            else:
                high, most = middle, extra
        return low

    def _by_name(self, due: Vector, room: Vector) -> Vector:
        """The tied tasks in order of name, as far as they fit."""
        tied = np.flatnonzero(due)
        tied = tied[self.instance.name_ranks[self.agents[tied]].argsort()]
        use = (self.demand.take(tied, axis=1) * due[tied]).cumsum(axis=1)
        served = int((use <= room[:, None]).all(axis=0).sum())
        left, rest = (room - use[:, served - 1] if served else room).tolist(), tied[served:]
        extra = due.copy()
        extra[rest] = 0
        rest = rest[(self.demand.T[rest] <= left).all(axis=1)]
        for agent, task in zip(rest.tolist(), self.demand.T[rest].tolist(), strict=True):
            if all(map(operator.le, task, left)):
                pairs = list(zip(left, task, strict=True))
                count = extra[agent] = min(due[agent], *(a // need for a, need in pairs if need))
                left = [amount - count * need for amount, need in pairs]
        self.caps = np.where(extra < due, self.tasks + extra, self.caps)
        return extra
