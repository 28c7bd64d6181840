"""What is proved for a policy on a kind of instance. docs/proofs.md has the arguments."""

from fairalloc_server.core.mechanisms.catalog import FLAT_POOL, MECHANISMS, NODES, QUEUE_RULES, TREE
from fairalloc_server.core.model.allocation import Guarantees
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.errors import Feature
from fairalloc_server.core.model.features import witnesses
from fairalloc_server.core.model.policy import Policy

# For each promise, the features that its proof covers. Any other feature takes it away.
_SHARING_INCENTIVE = FLAT_POOL | TREE
_SHARING_INCENTIVE_ON_NODES = FLAT_POOL | {Feature.NODES}
_ENVY_FREE = FLAT_POOL | NODES
_PARETO_OPTIMAL = FLAT_POOL | TREE | QUEUE_RULES | NODES
_STRATEGY_PROOF = FLAT_POOL | NODES


def promises(economy: Economy, policy: Policy) -> Guarantees:
    mechanism = MECHANISMS[policy.mechanism]
    features = {witness.feature for witness in witnesses(economy, ignoring=FLAT_POOL)}
    pareto_optimal = features <= _PARETO_OPTIMAL
    unpinned = Feature.NODES in features and mechanism.lacks_special_resource(policy)
    if policy.whole_tasks or policy.history or policy.keep_running or unpinned:
        return Guarantees(pareto_optimal=pareto_optimal)
    shared = _SHARING_INCENTIVE_ON_NODES if mechanism.shares_every_node else _SHARING_INCENTIVE
    proof = mechanism.strategy_proof
    return Guarantees(
        sharing_incentive=features <= shared,
        envy_free=features <= _ENVY_FREE,
        pareto_optimal=pareto_optimal,
        strategy_proof=features <= _STRATEGY_PROOF
        and (proof(economy, policy) if callable(proof) else proof),
    )
