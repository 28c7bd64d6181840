"""Dominant Resource Fairness (Ghodsi et al., 2011)."""

from fairalloc_server.core import phases
from fairalloc_server.core.budget import Budget
from fairalloc_server.core.economy import Economy
from fairalloc_server.core.fill import fill
from fairalloc_server.core.hierarchy.fill import fill_tree
from fairalloc_server.core.policy import Outcome, Policy


def drf(economy: Economy, policy: Policy, budget: Budget) -> Outcome:
    """Raise the lowest dominant share ÷ weight; with groups, at each level of the tree."""
    if (tree := economy.instance.tree) is not None:
        return Outcome(fill_tree(economy, tree, phases.floors(economy, budget), budget))
    start = phases.equal_split(economy, budget)
    return Outcome(fill(economy.demand, start, economy.weights, economy.caps, budget))
