"""UNB, for unbalanced camps (Bei, Li and Luo, Algorithm 1 and section 4.2)."""

from fairalloc_server.core.filling import phases
from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.mechanisms.family import fill_by_score
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.camps import majority_resource
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.policy import Policy


def unb(economy: Economy, policy: Policy, budget: Budget) -> Outcome:
    """After the equal split, raise those who hold least of the special resource: g(v) = v_r."""
    special = policy.special_resource
    if special is None:
        special = majority_resource(economy)
        assert special is not None  # whoever takes part needs a resource that has capacity
    start = phases.equal_split(economy, budget)
    return Outcome(fill_by_score(economy, start, economy.demand[special], budget), special)


def is_strategy_proof(economy: Economy, policy: Policy) -> bool:
    """A tenant can profit from swaying the special resource, given caps or a third resource."""
    if policy.special_resource is not None:
        return True
    return economy.caps is None and int((economy.instance.capacity > 0).sum()) <= 2
