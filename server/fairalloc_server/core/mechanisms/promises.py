"""What is proved for a policy on a kind of instance. docs/guarantees.md has the arguments."""

from fairalloc_server.core.mechanisms.catalog import FLAT_POOL, MECHANISMS, QUEUE_RULES, TREE
from fairalloc_server.core.model.allocation import Guarantees
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.features import witnesses
from fairalloc_server.core.model.policy import Policy

# For each promise, the features that its proof covers. Any other feature takes it away.
_SHARING_INCENTIVE = FLAT_POOL | TREE
_ENVY_FREE = FLAT_POOL
_PARETO_OPTIMAL = FLAT_POOL | TREE | QUEUE_RULES
_STRATEGY_PROOF = FLAT_POOL


def promises(economy: Economy, policy: Policy) -> Guarantees:
    features = {witness.feature for witness in witnesses(economy, ignoring=FLAT_POOL)}
    if policy.whole_tasks or policy.history or policy.keep_running:
        return Guarantees(pareto_optimal=features <= _PARETO_OPTIMAL)
    proof = MECHANISMS[policy.mechanism].strategy_proof
    return Guarantees(
        sharing_incentive=features <= _SHARING_INCENTIVE,
        envy_free=features <= _ENVY_FREE,
        pareto_optimal=features <= _PARETO_OPTIMAL,
        strategy_proof=features <= _STRATEGY_PROOF
        and (proof(economy, policy) if callable(proof) else proof),
    )
