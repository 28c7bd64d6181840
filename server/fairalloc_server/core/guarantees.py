"""What is proved for a policy on a kind of instance. docs/guarantees.md has the arguments."""

from dataclasses import dataclass

from fairalloc_server.core.catalog import MECHANISMS
from fairalloc_server.core.economy import Economy
from fairalloc_server.core.policy import Policy


@dataclass(frozen=True)
class Guarantees:
    sharing_incentive: bool = False
    envy_free: bool = False
    pareto_optimal: bool = True
    strategy_proof: bool = False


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
