"""BAL and BAL*, for balanced camps (Bei, Li and Luo, Algorithms 2 and 3).

After the equal split, each camp raises the agents that hold least of the other camp's resource.
The camps' gains in dominant share, ΔS_1 and ΔS_2, keep the ratio of two speeds, R_1 : R_2.
"""

import numpy as np

from fairalloc_server.core.filling import phases
from fairalloc_server.core.filling.growth import Growth
from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.camps import Split
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.policy import Policy


def bal(economy: Economy, policy: Policy, budget: Budget) -> Outcome:
    """Each camp's speed is what the equal split leaves of its dominant resource."""
    return balance(economy, Split.of(economy), budget, starred=False)


def bal_star(economy: Economy, policy: Policy, budget: Budget) -> Outcome:
    """As BAL, but each speed ignores the other camp's most frugal agent, which could sway it."""
    return balance(economy, Split.of(economy), budget, starred=True)


def balance(economy: Economy, split: Split, budget: Budget, *, starred: bool) -> Outcome:
    start = phases.equal_split(economy, budget)
    if start.full or not split.minority:
        return Outcome(start, split.major)

    weight = 1 / economy.size
    needs = np.minimum(economy.demand[split.major], economy.demand[split.minor])
    majority = Growth.of(needs.compress(split.in_majority), weight)
    minority = Growth.of(needs.compress(~split.in_majority), weight)

    major_room, minor_room = start.room.item(split.major), start.room.item(split.minor)
    major_speed, minor_speed = major_room, minor_room
    if starred:
        major_speed += weight * minority.levels.item(0)
        minor_speed += weight * majority.levels.item(0)

    time, filled = min(
        (_time_to_fill(major_room, major_speed, minority, minor_speed), split.major),
        (_time_to_fill(minor_room, minor_speed, majority, major_speed), split.minor),
    )
    levels = minority.level_at(time * minor_speed), majority.level_at(time * major_speed)
    shares = weight * np.maximum(1.0, np.array(levels).take(split.in_majority) / needs)
    return Outcome(start.grown(shares, economy.demand @ (shares - weight), filled), split.major)


def _time_to_fill(room: float, speed: float, rivals: Growth, rival_speed: float) -> float:
    """When a resource runs out that its own camp takes at `speed`, and the rivals as they grow."""
    use = rivals.own * (speed / rival_speed) + rivals.other
    return float(np.interp(room, use, rivals.own)) / rival_speed
