"""UNB, for unbalanced camps (Bei, Li and Luo, Algorithm 1 and section 4.2)."""

from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.camps import majority_resource
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.order import Order
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.model.score import Score
from fairalloc_server.core.queues.share import share


def order(policy: Policy, resources: int) -> Order:
    if policy.special_resource is None:
        raise ValueError("UNB has an order only once its special resource is set")
    return Order(Score.of_resource(policy.special_resource, resources))


def unb(economy: Economy, policy: Policy, budget: Budget) -> Outcome:
    """After the equal split, raise those who hold least of the special resource: g(v) = v_r."""
    if policy.special_resource is None:
        policy = Policy("unb", special_resource=majority_resource(economy))
    filling = share(economy, order(policy, len(economy.demand)), budget)
    return Outcome(filling, policy.special_resource)


def is_strategy_proof(economy: Economy, policy: Policy) -> bool:
    """A tenant can profit from swaying the special resource, given caps or a third resource."""
    if policy.special_resource is not None:
        return True
    return economy.caps is None and int((economy.instance.capacity > 0).sum()) <= 2
