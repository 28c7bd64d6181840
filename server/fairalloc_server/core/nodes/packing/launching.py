"""Which free room a task takes."""

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Vector
from fairalloc_server.core.nodes.packing.counting import coarse, first
from fairalloc_server.core.nodes.packing.layout import Layout


def launch(layout: Layout, leaf: int, tasks: float, offers: Vector) -> None:
    """Put `tasks` in the best of `offers`, which hold them. The caller counts them."""
    nodes = offers.nonzero()[0]
    if len(nodes) > 1:
        nodes = _best(layout, leaf, nodes, int(min(tasks, len(nodes))))
    counts = first(tasks, offers[nodes])
    layout.put(leaf, nodes[counts > 0], counts[counts > 0])


def _best(layout: Layout, leaf: int, nodes: Indexes, count: int) -> Indexes:
    problem = layout.problem
    task = problem.instance.demand[:, leaf]
    capacity = problem.nodes.capacity.take(nodes, axis=1)
    free = layout.room.take(nodes, axis=1) / np.where(capacity > 0, capacity, np.inf)
    idle = free[task == 0].sum(axis=0) > 0
    score = coarse(free.sum(axis=0)) + 1000 * idle
    return nodes[score.argsort(kind="stable")[:count]]
