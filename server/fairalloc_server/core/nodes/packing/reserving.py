"""Holding room for a unit that does not fit yet.

Nothing is remembered between calls. A node with held room only drains, so it stays the nearest to
fitting, and the next call chooses it again.
"""

import numpy as np

from fairalloc_server.core.nodes.counting import coarse, first, lowest, room_in, tasks_in
from fairalloc_server.core.nodes.packing.holdings import Holdings
from fairalloc_server.core.nodes.packing.layout import Layout


def reserve(layout: Layout, leaf: int, tasks: float) -> bool:
    """Hold room for up to `tasks`, in whole units, on the nodes that lack the least for them."""
    problem = layout.problem
    needed = problem.instance.demand[:, leaf].nonzero()[0]
    task, bounds = problem.instance.demand[needed, leaf, None], layout.bounds[needed]
    slots = tasks_in(room_in(bounds, layout.staying[needed]), task) * problem.allowed(leaf)
    tasks = min(tasks, slots.sum(), _within_limits_once_drained(layout, leaf))
    if not (tasks := layout.holdings.in_units(leaf, tasks)):
        return False
    nodes = slots.nonzero()[0]
    slots, free = slots[nodes], (bounds - layout.used[needed]).take(nodes, axis=1) / task
    counts = first(tasks, np.floor(free.min(axis=0)).clip(0, slots))
    while missing := tasks - counts.sum():
        lacks = coarse(1 + np.maximum(counts + 1 - free, 0).sum(axis=0))
        others = np.flatnonzero(counts < slots)
        others = others[lowest(lacks[others], missing)]
        each = np.minimum(np.ceil(missing / len(others)), slots[others] - counts[others])
        counts[others] += first(missing, each)
    layout.hold(leaf, nodes[counts > 0], counts[counts > 0])
    return True


def _within_limits_once_drained(layout: Layout, leaf: int) -> float:
    problem, size = layout.problem, layout.problem.instance.size
    if layout.holdings.within_limits(leaf) == np.inf:
        return np.inf
    staying = np.where(problem.lasting, layout.holdings.tasks, layout.reserved.totals(size))
    return float(Holdings(problem, staying).within_limits(leaf))
