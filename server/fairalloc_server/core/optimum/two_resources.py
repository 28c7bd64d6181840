"""The fair optimum for two resources that everyone needs, without a solver.

Whatever a camp may take of the other camp's resource, it gets most of its own by raising the agents
that hold least of the other to a common level. One pair of levels is best for both objectives.
"""

import numpy as np

from fairalloc_server.core.filling.fill import Filling
from fairalloc_server.core.filling.growth import Growth
from fairalloc_server.core.model.arrays import Vector
from fairalloc_server.core.model.economy import Economy


def applies(economy: Economy) -> bool:
    resources = np.flatnonzero(economy.demanded)
    if economy.caps is not None or len(resources) != 2:
        return False
    return all(economy.demand[resource].all() for resource in resources)


def best_levels(economy: Economy, start: Filling) -> Vector:
    """`start` is the equal split."""
    if start.full:
        return np.ones(economy.size)
    left, right = np.flatnonzero(economy.demanded).tolist()
    needs = np.minimum(economy.demand[left], economy.demand[right])
    in_left = economy.demand[left] >= economy.demand[right]
    equal = economy.instance.weights is None
    lefts, rights = (
        Growth.of(needs.compress(camp), 1 / economy.size if equal else economy.weights[camp])
        for camp in (in_left, ~in_left)
    )
    levels = _camp_levels(lefts, rights, start.room.item(left), start.room.item(right))
    return np.asarray(np.maximum(1, np.where(in_left, *levels) / needs))


def _camp_levels(
    lefts: Growth, rights: Growth, left_room: float, right_room: float
) -> tuple[float, float]:
    if rights.own[-1] <= right_room:
        return 0.0, 1.0
    if lefts.own[-1] <= left_room:
        return 1.0, 0.0
    # Both resources run out. Among the gains that use up the left one, with a breakpoint for each
    # of either camp's, find those that use up the right one too.
    matching = np.interp(left_room - lefts.own[::-1], rights.other, rights.own)
    right_gains = np.sort(np.concatenate((rights.own, matching)))
    left_gains = left_room - np.interp(right_gains, rights.own, rights.other)
    right_use = right_gains + np.interp(left_gains, lefts.own, lefts.other)
    left_gain = float(np.interp(right_room, right_use, left_gains))
    right_gain = float(np.interp(right_room, right_use, right_gains))
    return lefts.level_at(left_gain), rights.level_at(right_gain)
