"""Prices that clear the market in which each agent spends its weight.

A primal-dual interior-point method on the equilibrium conditions, with μ falling toward 0:

    share · (prices · d + toll) = w      each agent spends its budget, or pays it away at its cap
    price · slack = μ                    only a full resource has a price
    toll · headroom = μ · w              only an agent at its cap pays a toll

The agents' unknowns drop out of each Newton step, which leaves one m × m system.
"""

from typing import NamedTuple

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, NOISE, Matrix, Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy

_MOST_STEPS = 2000
_ROUNDING = 4e-16  # of a resource's use, as a fraction of its capacity
_FINAL_MU = 1e-22  # of the least weight. A resource that is just full converges as √μ


class Market(NamedTuple):
    """What each agent can buy for each unit of weight, and whether that is known to ACCURACY."""

    levels: Vector
    exact: bool = False
    failure: str | None = None


def market_levels(economy: Economy, budget: Budget) -> Market:
    demand, weights = economy.demand[economy.demanded], economy.weights
    # This start lies close to the path at μ = 1. A cap of 2 never binds.
    ceilings = np.minimum(economy.ceilings, 2)
    prices, tolls = np.full(len(demand), 2.0), 2 * weights / ceilings
    shares = weights / (prices @ demand + tolls)
    slack, headroom = 1 - demand @ shares, ceilings - shares
    mu, final_mu, length = 1.0, _FINAL_MU * weights.min(), 1.0

    for _ in range(_MOST_STEPS):
        levels = 1 / (prices @ demand)
        if not budget.solver_seconds():
            return Market(levels)
        costs = prices @ demand + tolls
        unspent = weights - shares * costs
        error = np.abs(unspent / weights).max()
        gap = max((prices * slack).max(), (tolls * headroom / weights).max())
        if length > 0.9 and error < 0.99:
            mu = max(final_mu, mu * (0.01 if error < 0.1 else 0.1))

        toll_gap = (mu * weights - tolls * headroom) / headroom
        price_gap = mu / prices - slack
        stiffness = costs + shares * tolls / headroom
        drift, give = (unspent - shares * toll_gap) / stiffness, shares / stiffness
        overdraft = demand @ shares + slack - 1
        system = (demand * give) @ demand.T + np.diag(slack / prices)
        if gap < 2 * final_mu and error < 1e-12:
            # How far each share would move, relatively, if the sums of use were off by a rounding.
            doubt = (np.abs(overdraft) + _ROUNDING) @ np.abs(_solve(system, demand)) / stiffness
            return Market(levels, exact=bool(doubt.max() < ACCURACY))
        overdraft[np.abs(overdraft) < 10 * NOISE] = 0
        price_step = _solve(system, price_gap + demand @ drift + overdraft)
        share_step = drift - give * (price_step @ demand)

        moves = (
            (prices, price_step),
            (slack, price_gap - slack / prices * price_step),
            (shares, share_step),
            (headroom, -share_step),
            (tolls, toll_gap + tolls / headroom * share_step),
        )
        steepest = max(float((-step / value).max()) for value, step in moves)
        length = 0.995 / steepest if steepest > 0.995 else 1.0
        for value, step in moves:
            value += length * step
    levels = levels if np.isfinite(levels).all() else np.ones(len(weights))
    return Market(levels, failure="the market's prices did not converge")


def _solve(system: Matrix, target: Matrix) -> Matrix:
    """Resources that fill together make the system singular, so its diagonal is raised a little."""
    scales = 1 / np.sqrt(system.diagonal())
    scaled = system * scales * scales[:, None] + NOISE * np.eye(len(target))
    return np.asarray((scales * np.linalg.solve(scaled, (target.T * scales).T).T).T)
