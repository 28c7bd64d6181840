"""Which free room a task takes.

1. Scarce nodes are spared: first come those with nothing free that the task has no use for, and
   last those where it would take what a free GPU, say, needs beside it.
2. Then the kinds of node that the leaves with little choice want least.
3. Then the fullest node, which keeps the emptier ones for large tasks.
"""

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Matrix, Vector
from fairalloc_server.core.nodes.counting import coarse, first, lowest
from fairalloc_server.core.nodes.packing.layout import Layout


def launch(layout: Layout, leaf: int, tasks: float, offers: Vector) -> None:
    """Put `tasks` in the best of `offers`, which hold them. The caller counts them."""
    nodes = offers.nonzero()[0]
    if len(nodes) > 1:
        nodes = nodes[lowest(_scores(layout, leaf, nodes), tasks)]
    counts = first(tasks, offers[nodes])
    layout.put(leaf, nodes[counts > 0], counts[counts > 0])


def _scores(layout: Layout, leaf: int, nodes: Indexes) -> Vector:
    """The lowest is the best. The fullness is below 1, so each rule only breaks the last's ties."""
    problem = layout.problem
    per_node = problem.per_node.take(nodes, axis=1)
    free = layout.room.take(nodes, axis=1) * per_node
    task = problem.instance.demand[:, leaf]
    scores = coarse(free.sum(axis=0) / (len(free) + 1))
    scores += problem.contention[nodes]
    if not task.all():
        scores += len(problem.contention) * _harm(free, task, per_node)
    if (lost := layout.lost(leaf)) is not None:  # to stay is better than to move
        scores += 3 * len(problem.contention) * (lost[nodes] == 0)
    return scores


def _harm(free: Matrix, task: Vector, per_node: Matrix) -> Vector:
    """0 if nothing scarce is free; 2 if the task leaves a smaller part free than there is of that.

    What all these nodes have, such as disk, is scarce only if nothing else is.
    """
    needed, on_some = task > 0, per_node.any(axis=1) & ~per_node.all(axis=1)
    scarce = ~needed & on_some if (~needed & on_some).any() else ~needed
    other = free[scarce].max(axis=0)
    left = (free[needed] - task[needed, None] * per_node[needed]).min(axis=0)
    return np.where(other > 0, 1.0 + (coarse(left + 1) < coarse(other + 1)), 0)
