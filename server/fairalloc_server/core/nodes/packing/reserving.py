"""Holding room for a unit that does not fit yet.

Nothing is remembered between calls. A node with held room only drains, so it stays the nearest to
fitting, and the next call chooses it again.
"""

import numpy as np

from fairalloc_server.core.model.nodes import Placed
from fairalloc_server.core.nodes.counting import coarse, first, room_in, tasks_in
from fairalloc_server.core.nodes.packing.holdings import Holdings
from fairalloc_server.core.nodes.packing.layout import Layout


def reserve(layout: Layout, leaf: int, tasks: float) -> bool:
    """Hold room for up to `tasks`, in whole units, on the nodes that lack the least for them."""
    problem = layout.problem
    demand, staying = problem.instance.demand, _staying(layout)
    task = demand[:, leaf, None]
    room = room_in(layout.bounds, staying.use(demand, problem.nodes.size))
    slots = tasks_in(room, task) * problem.allowed(leaf)
    if problem.limits is not None:
        once_drained = Holdings(problem, staying.totals(problem.instance.size))
        tasks = min(tasks, float(once_drained.within_limits(leaf)))
    if not (tasks := layout.holdings.in_units(leaf, min(tasks, slots.sum()))):
        return False
    nodes, needed = slots.nonzero()[0], task[:, 0].nonzero()[0]
    slots, task = slots[nodes], task[needed]
    room = (layout.bounds - layout.used)[needed].take(nodes, axis=1)
    counts = first(tasks, np.minimum(tasks_in(np.maximum(room, 0), task), slots))
    while missing := tasks - counts.sum():
        others = np.flatnonzero(counts < slots)
        lacks = np.maximum(counts[others] + 1 - room[:, others] / task, 0).sum(axis=0)
        others = others[coarse(1 + lacks).argsort(kind="stable")]
        each = np.minimum(np.ceil(missing / len(others)), (slots - counts)[others])
        counts[others] += first(missing, each)
    layout.hold(leaf, nodes[counts > 0], counts[counts > 0])
    return True


def _staying(layout: Layout) -> Placed:
    """The lasting tasks, and those for which room is held already."""
    if not layout.problem.lasting.any():
        return layout.reserved
    lots = np.flatnonzero(layout.problem.lasting[layout.leaves])
    lasting = Placed(layout.leaves[lots], layout.nodes[lots], layout.counts[lots])
    return layout.reserved.joined(lasting)
