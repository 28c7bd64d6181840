"""The family F_g (Bei, Li and Luo, Algorithm 4)."""

from fairalloc_server.core.filling import phases
from fairalloc_server.core.filling.monotone import fill_by_function
from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.order import Order
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.model.score import Score
from fairalloc_server.core.queues.share import share


def order(policy: Policy, resources: int) -> Order:
    if not isinstance(policy.score, Score):
        raise TypeError("ranks and trees need a Score, not a function")
    return Order(policy.score)


def family(economy: Economy, policy: Policy, budget: Budget) -> Outcome:
    """After the equal split, raise the lowest g(bundle) ÷ weight."""
    if policy.score is None:
        raise ValueError("the family needs a score")
    if callable(policy.score) and not economy.instance.has_queues:
        start = phases.equal_split(economy, budget)
        return Outcome(fill_by_function(economy, start, policy.score, budget))
    return Outcome(share(economy, order(policy, len(economy.demand)), budget))
