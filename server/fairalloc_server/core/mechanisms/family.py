"""The family F_g (Bei, Li and Luo, Algorithm 4)."""

import numpy as np

from fairalloc_server.core.filling import phases
from fairalloc_server.core.filling.fill import Filling, fill
from fairalloc_server.core.filling.monotone import fill_by_function
from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.model.arrays import Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.model.score import Score


def family(economy: Economy, policy: Policy, budget: Budget) -> Outcome:
    """After the equal split, raise the lowest g(bundle) ÷ weight."""
    if policy.score is None:
        raise ValueError("the family needs a score")
    start = phases.equal_split(economy, budget)
    if isinstance(policy.score, Score):
        return Outcome(fill_by_score(economy, start, policy.score.relative(economy.demand), budget))
    return Outcome(fill_by_function(economy, start, policy.score, budget))


def fill_by_score(economy: Economy, start: Filling, scores: Vector, budget: Budget) -> Filling:
    """F_g for a g that scales linearly, given g(d_i): agent i rises at the rate w_i ÷ g(d_i)."""
    filling = start
    if not scores.all():
        # A score of 0 stays the lowest however far its agent rises, so those go first.
        unscored = scores == 0
        filling = fill(economy.demand, filling, economy.weights * unscored, economy.caps, budget)
        scores = np.where(unscored, np.inf, scores)
    return fill(economy.demand, filling, economy.weights / scores, economy.caps, budget)
