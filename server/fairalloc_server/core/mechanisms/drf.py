"""Dominant Resource Fairness (Ghodsi et al., 2011)."""

from fairalloc_server.core.filling import phases
from fairalloc_server.core.filling.fill import fill
from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.queues.fill import fill_tree


def drf(economy: Economy, policy: Policy, budget: Budget) -> Outcome:
    """Raise the lowest dominant share ÷ weight; with groups, at each level of the tree."""
    if (tree := economy.instance.tree) is not None:
        return Outcome(fill_tree(economy, tree, phases.floors(economy, budget), budget))
    start = phases.equal_split(economy, budget)
    return Outcome(fill(economy.demand, start, economy.weights, economy.caps, budget))
