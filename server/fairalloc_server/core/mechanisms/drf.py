"""Dominant Resource Fairness (Ghodsi et al., 2011)."""

from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.order import Order
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.queues.share import share


def order(policy: Policy, resources: int) -> Order:
    return Order()


def drf(economy: Economy, policy: Policy, budget: Budget) -> Outcome:
    """Raise the lowest dominant share ÷ weight; with groups, at each level of the tree."""
    return Outcome(share(economy, order(policy, len(economy.demand)), budget))
