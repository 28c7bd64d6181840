"""Evictions that a cap or a limit calls for, on whichever node the tasks stand."""

from dataclasses import replace

import numpy as np

from fairalloc_server.core.model.arrays import Mask, Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.nodes import Placed
from fairalloc_server.core.nodes.packing.layout import Layout
from fairalloc_server.core.nodes.packing.problem import Problem
from fairalloc_server.core.nodes.packing.space import tasks_in
from fairalloc_server.core.nodes.packing.ties import coarse


def within_bounds(problem: Problem, running: Placed, budget: Budget) -> Placed:
    """The running tasks, without those above a cap, or above a limit unless they are kept."""
    caps = np.floor(problem.caps)
    over = np.flatnonzero(running.totals(len(caps)) > caps)
    if not len(over) and (problem.limits is None or problem.kept is not None):
        return running
    layout = Layout(replace(problem, kept=None), running, running, budget)
    layout.pinned[:] = 0  # even an overfull node loses these, and it does so first
    most = problem.instance.whole(caps) if problem.kept is None else caps
    for leaf in over.tolist():
        budget.check()
        layout.remove(leaf, layout.tasks[leaf] - most[leaf], ~layout.open)
    if layout.limits and problem.kept is None:
        passed = np.flatnonzero(layout.limits.passed.any(axis=0))
        for queue in passed[(-problem.instance.queues.depths[passed]).argsort(kind="stable")]:
            spare = np.maximum(layout.tasks - problem.due, 0)
            _shed(layout, queue, np.zeros(len(problem.capacity)), spare, ~layout.open)
    return layout.placed()


def shed_for(layout: Layout, leaf: int, count: float, spare: Vector) -> float:
    """How many of `count` tasks the limits could allow. If that is all, it makes the room."""
    limits, demand = layout.limits, layout.problem.instance.demand
    assert limits is not None
    if limits.further(leaf) >= count:
        return count
    spare, task = np.where(np.arange(len(spare)) == leaf, 0, spare), demand[:, leaf]
    for queue in limits.above(leaf):
        room = np.maximum(limits.left[:, queue] + demand @ (spare * limits.under(queue)), 0)
        if (most := tasks_in(room[:, None], task).item()) < count:
            return float(most)
    keeps, allowed = layout.tasks - spare, layout.problem.allowed(leaf)
    for queue in limits.above(leaf):
        needs = np.where(task > 0, task * count, -np.inf)
        if not _shed(layout, queue, needs, layout.tasks - keeps, allowed):
            return 0
    return count


def _shed(layout: Layout, queue: int, needs: Vector, spare: Vector, rather: Mask) -> bool:
    """Evict until the queue has `needs` left, first the tasks that cover most of the shortage."""
    problem, limits = layout.problem, layout.limits
    assert limits is not None
    demand, spare = problem.instance.demand, spare * limits.under(queue)
    while (lacking := needs > limits.left[:, queue]).any():
        layout.budget.check()
        short = (needs - limits.left[:, queue])[lacking, None]
        covers = np.minimum(demand[lacking] / short, 1).sum(axis=0) / problem.gangs
        if not len(leaves := np.flatnonzero((spare > 0) & (covers > 0))):
            return False
        is_new = np.bincount(layout.leaves, layout.counts - layout.running, len(spare))[leaves] > 0
        keys = coarse(problem.target[leaves] / layout.tasks[leaves])
        leaf = leaves[np.lexsort((-leaves, keys, -coarse(covers[leaves]), ~is_new))[0]]
        task, tasks = demand[lacking, leaf], layout.tasks[leaf]
        enough = max(np.ceil(short[task > 0, 0] / task[task > 0]).min(), np.spacing(tasks))
        count = min(tasks - problem.whole(leaf, tasks - enough), spare[leaf])
        layout.remove(leaf, count, rather)
        spare[leaf] -= count
    return True
