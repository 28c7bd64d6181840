"""From a divisible allocation to whole tasks.

Round down, then give one more task at a time to the agent with the lowest (tasks + 1) ÷ divisible
tasks among those whose next task fits. One huge task rounded away can free room for a billion tiny
ones, so tasks are not handed out singly: bisection finds the key up to which all of them fit.
"""

import math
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


def round_to_whole(economy: Economy, divisible: Vector, budget: Budget) -> Vector:
    """Both `divisible` and the result cover the whole instance."""
    instance = economy.instance
    caps = economy.scatter(np.floor(2 / economy.task_shares))  # finite, and 0 without a part
    if instance.max_tasks is not None:
        caps = np.minimum(caps, np.floor(instance.max_tasks))
    tasks, room = _round_down(instance, divisible, caps)

    served = np.flatnonzero(divisible)
    _Queue.of(instance, served, tasks, caps, divisible[served], 1).serve(tasks, room, budget)
    # The rest come last, lowest dominant share first.
    others = np.flatnonzero((divisible == 0) & (caps > 0))
    per_share = 1 / economy.scatter(economy.task_shares)[others]
    _Queue.of(instance, others, tasks, caps, per_share, 0).serve(tasks, room, budget)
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
    # If what was forgiven overdraws a resource, take it back: first from those who won't miss it.
    for enough in (1 / ACCURACY, 0, None):
        room = instance.capacity - weighted_sums(instance.demand, tasks) + allowed
        if enough is None or room.min(initial=0) >= 0:
            break
        shaved = instance.demand[room < 0].any(axis=0) & (divisible > enough)
        tasks[shaved] = np.floor(divisible[shaved] * (1 - 2 * TIE))
    return tasks, room


@dataclass
class _Queue:
    """Agents waiting for tasks. The key of an agent's next task is (tasks + offset) ÷ rate."""

    instance: Instance
    agents: Indexes
    demand: Matrix
    tasks: Vector
    caps: Vector
    rates: Vector
    offset: int

    @classmethod
    def of(
        cls,
        instance: Instance,
        agents: Indexes,
        tasks: Vector,
        caps: Vector,
        rates: Vector,
        offset: int,
    ) -> "_Queue":
        demand = instance.demand.take(agents, axis=1)
        return cls(instance, agents, demand, tasks[agents], caps[agents], rates, offset)

    def serve(self, tasks: Vector, room: Vector, budget: Budget) -> None:
        """Add to `tasks` and take from `room`. Each round or two, at least one agent drops out."""
        queue = self
        while True:
            budget.check()
            waiting = (queue.tasks < queue.caps) & (queue.demand <= room[:, None]).all(axis=0)
            queue = queue._only(np.flatnonzero(waiting))
            if not len(queue.agents):
                return
            tied = float(((queue.tasks + queue.offset) / queue.rates).min()) * (1 + ACCURACY)
            extra = queue._due(tied)
            if (queue.demand @ extra <= room).all():
                # Stop short of the first misfit, since the tasks tied with it go by name.
                extra = queue._due(max(tied, queue._last_fitting_key(tied, room) / (1 + ACCURACY)))
            else:
                extra = queue._by_name(extra, room)
            queue.tasks = np.minimum(queue.tasks + extra, queue.caps)
            tasks[queue.agents] = queue.tasks
            room -= weighted_sums(queue.demand, extra)
            np.maximum(room, 0, out=room)

    def _only(self, kept: Indexes) -> "_Queue":
        if len(kept) == len(self.agents):
            return self
        columns = (self.tasks[kept], self.caps[kept], self.rates[kept])
        demand = self.demand.take(kept, axis=1)
        return _Queue(self.instance, self.agents[kept], demand, *columns, self.offset)

    def _due(self, key: float) -> Vector:
        """How many more tasks each agent has with a key up to `key`."""
        reached = np.minimum(np.floor(key * self.rates) + (1 - self.offset), self.caps)
        return np.asarray(np.maximum(reached - self.tasks, 0))

    def _last_fitting_key(self, low: float, room: Vector) -> float:
        """Bisection from a key that fits, over the agents whose count is still open."""
        low = max(low, 0.5 / self.rates.max())
        high = 2 * float(((self.caps + 1) / self.rates).max())
        queue, least, most = self, self._due(low), self._due(high)
        if (self.demand @ most <= room).all():
            return high
        while high > low * (1 + ACCURACY / 10):
            settled = least == most
            if 2 * np.count_nonzero(settled) > len(settled):
                room = room - queue.demand @ (least * settled)
                kept = np.flatnonzero(~settled)
                queue, least, most = queue._only(kept), least[kept], most[kept]
            middle = math.sqrt(low) * math.sqrt(high)
            extra = queue._due(middle)
            if (queue.demand @ extra <= room).all():
                low, least = middle, extra
            else:
                high, most = middle, extra
        return low

    def _by_name(self, due: Vector, room: Vector) -> Vector:
        """The tied tasks in order of name, up to the first agent that can't have all of its own."""
        tied = np.flatnonzero(due)
        if len(tied) > 1:
            tied = tied[self.instance.name_ranks[self.agents[tied]].argsort()]
        use = (self.demand.take(tied, axis=1) * due[tied]).cumsum(axis=1)
        served = min(int((use <= room[:, None]).all(axis=0).sum()), len(tied) - 1)
        extra = np.zeros(len(due))
        extra[tied[:served]] = due[tied[:served]]
        last, left = tied[served], room - use[:, served - 1] if served else room
        needed = self.demand[:, last] > 0
        extra[last] = min(due[last], (left[needed] // self.demand[needed, last]).min())
        if extra[last] < due[last]:
            self.caps[last] = self.tasks[last] + extra[last]
        return extra
