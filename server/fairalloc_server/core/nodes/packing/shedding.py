"""Evicting what the request itself no longer allows."""

from functools import partial

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Matrix, Vector
from fairalloc_server.core.nodes.packing import victims
from fairalloc_server.core.nodes.packing.evictions import above_target
from fairalloc_server.core.nodes.packing.layout import Layout


def shed(layout: Layout) -> None:
    """All tasks above a cap go. Above a limit, or one pool's capacity, those not protected do."""
    problem, holdings = layout.problem, layout.holdings
    if (caps := problem.instance.max_tasks) is not None:
        for leaf in np.flatnonzero(holdings.tasks > caps).tolist():
            last_lot = layout.lots_of(leaf)[-1]
            victims.evict(layout, last_lot, np.ceil(holdings.tasks[leaf] - caps[leaf]))

    def spare(leaves: Indexes) -> Vector:
        return above_target(holdings, leaves, leaves)

    lots = np.flatnonzero(victims.evictable(layout))
    if (limits := problem.limits) is not None:
        depths = problem.instance.queues.depths
        passed = np.flatnonzero((holdings.amounts > limits).any(axis=0))
        for queue in passed[np.lexsort((problem.name_ranks[passed], -depths[passed]))].tolist():
            under = lots[problem.paths[depths[queue] - 1, layout.leaves[lots]] == queue]
            victims.make_room(layout, under, partial(_left, limits, holdings.amounts, queue), spare)
    if problem.is_one_pool:
        victims.make_room(layout, lots, partial(_left, layout.bounds, layout.used, 0), spare)


def _left(bounds: Matrix, held: Matrix, column: int) -> Vector:
    return np.asarray(bounds[:, column] - held[:, column])
