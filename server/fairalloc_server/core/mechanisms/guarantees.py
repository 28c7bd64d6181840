"""What is proved for a policy on a kind of instance. docs/guarantees.md has the arguments."""

from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.core.model.allocation import Guarantees
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.policy import Policy


def guarantees(economy: Economy, policy: Policy) -> Guarantees:
    if economy.floors is not None or policy.whole_tasks:
        return Guarantees()
    if economy.instance.tree is not None:
        return Guarantees(sharing_incentive=True)
    proof = MECHANISMS[policy.mechanism].strategy_proof
    return Guarantees(
        sharing_incentive=True,
        envy_free=True,
        strategy_proof=proof(economy, policy) if callable(proof) else proof,
    )
