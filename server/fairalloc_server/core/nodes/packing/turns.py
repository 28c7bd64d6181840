"""Whose turn it is: that of the leaf whose next task has the lowest key, (tasks + 1) ÷ target.

Tasks go out a *level* at a time: all those with a key up to the level, leaf by leaf.
"""

from collections.abc import Callable

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, Indexes, Vector
from fairalloc_server.core.nodes.packing.layout import Layout
from fairalloc_server.core.nodes.packing.ties import coarse

Give = Callable[[int, float], float]
"""Tries to give a leaf so many more tasks, and says how many it got."""

_LEVELS = 1 / 4, 1 / 2, 5 / 8, 3 / 4, 7 / 8, 15 / 16, 1
_FINEST = 1 / 128  # the relative step between levels at which a leaf may be turned away


def next_keys(layout: Layout, leaves: Indexes, rates: Vector) -> Vector:
    tasks, gangs = layout.tasks[leaves], layout.problem.gangs[leaves]
    return np.asarray((tasks // gangs + 1) * gangs / rates[leaves])


def in_turn(layout: Layout, leaves: Indexes, rates: Vector) -> list[int]:
    """Among tied keys a task that runs already goes first, and then they go by name."""
    if len(leaves) < 2:
        return list(leaves.tolist())
    is_new = layout.tasks[leaves] >= layout.ran[leaves]
    order = np.lexsort((leaves, is_new, coarse(next_keys(layout, leaves, rates))))
    return list(leaves[order].tolist())


def into_free_room(layout: Layout) -> Give:
    return lambda leaf, count: layout.launch(leaf, min(count, layout.within_limits(leaf)))


def raise_to(layout: Layout, goals: Vector, give: Give, only: Indexes | None = None) -> None:
    """Bring the leaves towards their goals together, so that a shortage is shared."""
    waiting = layout.tasks < goals
    if only is not None:
        waiting &= np.bincount(only, minlength=len(goals)) > 0
    if not waiting.any():
        return
    lowest = (layout.tasks[waiting] / goals[waiting]).min()
    for level in (each for each in _LEVELS if each > lowest or each == 1):
        wanted = layout.problem.instance.whole(goals * level) - layout.tasks
        for leaf in in_turn(layout, np.flatnonzero(waiting & (wanted > 0)), goals):
            waiting[leaf] = give(leaf, wanted.item(leaf)) >= wanted[leaf]


def fill_up(layout: Layout) -> None:
    """Hand out the free room until no task or gang fits. Leaves without a target come last."""
    problem = layout.problem
    leaves = np.flatnonzero(problem.usable.any(axis=1) & (layout.tasks < problem.caps))
    leaves = leaves[layout.further(leaves, layout.space.room) > 0]
    served = problem.target[leaves] > 0
    _fill(layout, leaves[served], problem.target)
    if served.all():
        return
    others = problem.usable.any(axis=1) & (problem.target == 0)
    shares = np.where(problem.task_shares > 0, problem.task_shares, 1)
    for wave, weights in problem.instance.by_priority(others):
        _fill(layout, leaves[wave[leaves]], weights / shares)


def _fill(layout: Layout, leaves: Indexes, rates: Vector) -> None:
    """The stride doubles while all fits. A long one that turns someone away is taken back."""
    give, whole, stride = into_free_room(layout), layout.problem.instance.whole, _FINEST
    while len(leaves):
        level = float(coarse(next_keys(layout, leaves, rates)).min()) * (1 + stride)
        wanted = whole(rates * level * (1 + ACCURACY)) - layout.tasks
        mark, refused = layout.changes, []
        for leaf in in_turn(layout, leaves[wanted[leaves] > 0], rates):
            if give(leaf, wanted.item(leaf)) < wanted[leaf] * (1 - ACCURACY):
                refused.append(leaf)
                if stride > _FINEST and len(leaves) > 1:
                    layout.undo(mark)
                    stride = max(stride / 8, _FINEST)
                    break
        else:
            leaves = np.setdiff1d(leaves, refused) if refused else leaves
            stride = stride if refused else 2 * stride
