"""From a divisible allocation to whole tasks.

Round down, then give one more task at a time to the agent with the lowest (tasks + 1) ÷ divisible
tasks among those whose next task fits. A gang counts as one large task.
"""

import numpy as np

from fairalloc_server.core.filling.room import Room
from fairalloc_server.core.filling.waiting import Waiting
from fairalloc_server.core.model.arrays import ACCURACY, TIE, Mask, Matrix, Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy


def round_to_whole(economy: Economy, divisible: Vector, budget: Budget) -> Vector:
    """Both `divisible` and the result cover the whole instance."""
    instance = economy.instance
    running = np.zeros(instance.size) if instance.running_tasks is None else instance.running_tasks
    caps = economy.scatter(np.floor(2 / economy.task_shares))  # finite, and 0 without a part
    if instance.max_tasks is not None:
        caps = np.minimum(caps, instance.max_tasks)
    caps = instance.whole(caps)
    tasks = _round_down(economy, divisible, caps)

    def serve(
        chosen: Mask,
        rates: Vector,
        *,
        offset: int = 1,
        most: Vector = caps,
        until: Matrix | None = None,
    ) -> None:
        """Add to `tasks`, by (tasks + offset · gang) ÷ rate. `until` are further limits."""
        agents = np.flatnonzero(chosen & (tasks < most))
        if not len(agents):
            return
        steps = instance.steps(tasks)
        columns = [each.take(agents) for each in (tasks, most, rates, running)]
        demand = instance.demand.take(agents, axis=1)
        if isinstance(steps, np.ndarray):  # count in gangs
            columns, demand = [each / steps[agents] for each in columns], demand * steps[agents]
        waiting = Waiting(instance, offset, agents, demand, *columns)
        limits = instance.limits
        if until is not None:
            limits = until if limits is None else np.minimum(limits, until)
        tasks[:] += steps * waiting.serve(Room.of(instance, tasks, limits), budget)

    served = divisible > 0
    if economy.kept is not None and instance.gang_sizes is not None:
        _complete_gangs(economy, tasks, caps, budget)
        caps[instance.whole(tasks) < tasks] = 0
    if economy.guarantees is not None:
        # Three leaves with 2/3 of a task each must not cost their queue its guarantee of 2.
        rounded_up = np.minimum(caps, -instance.whole(-divisible * (1 - TIE)))
        for covered, amounts in economy.guarantees.stages(instance.demand > 0):
            serve(covered & served, divisible, most=rounded_up, until=amounts)
    serve(served, divisible)
    if (~served & (caps > 0)).any():  # these come last, lowest dominant share first
        for wave, weights in instance.by_priority(~served & economy.taking_part):
            serve(wave, weights * economy.scatter(1 / economy.task_shares), offset=0)
    return tasks


def _complete_gangs(economy: Economy, tasks: Vector, caps: Vector, budget: Budget) -> None:
    """A gang that is kept, but has lost some of its tasks, gets them back if they fit."""
    instance = economy.instance
    missing = np.asarray(instance.steps(tasks))
    agents = np.flatnonzero((missing != instance.gang_sizes) & (tasks < caps))
    demand = (instance.demand * missing).take(agents, axis=1)
    zeros, ones = np.zeros(len(agents)), np.ones(len(agents))
    waiting = Waiting(instance, 1, agents, demand, zeros, ones.copy(), ones, zeros)
    tasks += missing * waiting.serve(Room.of(instance, tasks, instance.limits), budget)


def _round_down(economy: Economy, divisible: Vector, caps: Vector) -> Vector:
    instance, kept = economy.instance, economy.kept_tasks
    nearest = divisible.round()
    close = np.abs(nearest - divisible) <= TIE * divisible
    tasks = np.minimum(instance.whole(np.where(close, nearest, divisible)), caps)
    # If what was forgiven overdraws a resource, take it back: first from those with 1e9 tasks.
    for enough in 1 / ACCURACY, 0:
        room = Room.of(instance, tasks, instance.limits)
        if room.left.min(initial=0) >= 0:
            break
        overdrawn = (room.each(np.arange(instance.size)) < 0) & (instance.demand > 0)
        shaved = overdrawn.any(axis=0) & (divisible > enough)
        tasks[shaved] = instance.whole(divisible * (1 - 2 * TIE))[shaved]
    return tasks if kept is None else np.maximum(tasks, kept)
