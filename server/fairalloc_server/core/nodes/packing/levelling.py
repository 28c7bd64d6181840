"""Sharing a shortage: the leaves furthest below their targets take over others' new tasks' room.

Running tasks are not touched, so none of this is an eviction.
"""

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY
from fairalloc_server.core.nodes.packing.claims import Claims
from fairalloc_server.core.nodes.packing.layout import Layout
from fairalloc_server.core.nodes.packing.turns import in_turn

# Parts of the target. A leaf that can't reach one tries the next, at which the others spare more.
_LEVELS = 0.93, *(step / 20 for step in range(18, -1, -1))


def level(layout: Layout) -> None:
    """At the level 0, floors and guarantees still stand."""
    problem, pinned = layout.problem, layout.pinned.copy()
    if not (layout.counts > layout.running).any():
        return
    layout.pinned = np.maximum(pinned, np.minimum(layout.running, layout.counts))
    for part in _LEVELS:
        goals = problem.instance.whole(problem.target * part * (1 + ACCURACY))
        goals = np.maximum(np.minimum(goals, problem.due), problem.assured)
        if not len(below := np.flatnonzero(layout.tasks < goals)):
            break
        claims = Claims(layout, goals, goals)
        for leaf in in_turn(layout, claims.hopeful(below), problem.target):
            claims.by_evicting(leaf, goals[leaf] - layout.tasks[leaf])
    layout.pinned[: len(pinned)] = pinned
