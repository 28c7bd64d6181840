"""Filling by any monotone Python function, which covers the paper's whole family F_g.

Such a g need not scale linearly, so rates vary and `fill` does not apply. Instead each agent's
final share is bracketed, and bisection narrows all the brackets together. That takes about a
thousand calls of g for each agent and each resource that runs out.
"""

import math
from collections.abc import Callable

import numpy as np

from fairalloc_server.core.filling.fill import Filling
from fairalloc_server.core.model.arrays import NOISE, Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.policy import MonotoneFunction

_Level = tuple[float, float]
_NARROW = 1 + 10 * NOISE
_TINY = 1e-300  # stands in for a share of 0, which has no geometric mean


def fill_by_function(
    economy: Economy, start: Filling, function: MonotoneFunction, budget: Budget
) -> Filling:
    """Raise the lowest g(bundle ÷ (n · w_i)) until all are at their cap or frozen."""
    demand, weights = economy.needs, economy.weights
    ceilings = np.minimum(2, economy.ceilings)
    scales = economy.weighted.size * weights

    def level(agent: int, share: float) -> _Level:
        """Where g is flat, agents grow in proportion to their weights."""
        return function(economy.demand[:, agent] * (share / scales[agent])), share / weights[agent]

    filling = start
    while (rising := (weights > 0) & (filling.shares < ceilings) & filling.unblocked(demand)).any():
        low, high = filling.shares, np.where(rising, ceilings, filling.shares)
        overdraft = demand @ (high - filling.shares) - filling.room
        if overdraft.max() <= 0:
            return filling.grown(high, overdraft + filling.room)
        while (widths := high / np.maximum(low, _TINY)).max() > _NARROW:
            budget.check()
            trial = _halve(int(widths.argmax()), low, high, level)
            excess = demand @ (trial - filling.shares) - filling.room
            if excess.max() > 0:
                high, overdraft = trial, excess
            else:
                low = trial
        filling = filling.grown(low, demand @ (low - filling.shares), int(overdraft.argmax()))
    return filling


def _halve(widest: int, low: Vector, high: Vector, level: Callable[[int, float], _Level]) -> Vector:
    """Everyone's share at the level that splits the widest bracket."""
    middle = _between(low[widest], high[widest])
    target = level(widest, middle)
    shares = low.copy()
    for agent in np.flatnonzero(high > low).tolist():
        below, above = low.item(agent), high.item(agent)
        if level(agent, above) <= target:
            below = above
        elif level(agent, below) < target:
            while above > max(below, _TINY) * (1 + NOISE):
                share = _between(below, above)
                below, above = (share, above) if level(agent, share) <= target else (below, share)
        shares[agent] = below
    shares[widest] = middle
    return shares


def _between(low: float, high: float) -> float:
    return math.sqrt(max(low, _TINY)) * math.sqrt(high)
