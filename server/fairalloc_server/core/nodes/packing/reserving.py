"""Holding room for a unit that does not fit yet.

Nothing is remembered between calls. A node with held room only drains, so it stays the nearest to
fitting, and the next call chooses it again.
"""

import numpy as np

from fairalloc_server.core.model.arrays import Matrix
from fairalloc_server.core.model.nodes import Placed
from fairalloc_server.core.nodes.counting import coarse, first, room_in, tasks_in
from fairalloc_server.core.nodes.packing.layout import Layout


def reserve(layout: Layout, leaf: int, tasks: float) -> bool:
    """Hold room for up to `tasks`, in whole units, on the nodes that lack the least for them."""
    problem = layout.problem
    task = problem.instance.demand[:, leaf, None]
    slots = tasks_in(_room_once_drained(layout), task) * problem.allowed(leaf)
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


def _room_once_drained(layout: Layout) -> Matrix:
    """What is left beside the lasting tasks, and the room that is held already."""
    problem = layout.problem
    demand, size = problem.instance.demand, problem.nodes.size
    staying = layout.reserved.use(demand, size)
    if problem.lasting.any():
        lots = np.flatnonzero(problem.lasting[layout.leaves])
        lasting = Placed(layout.leaves[lots], layout.nodes[lots], layout.counts[lots])
        staying += lasting.use(demand, size)
    return room_in(layout.bounds, staying)
