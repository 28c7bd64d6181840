"""The names of the fairness properties."""

from fairalloc import Guarantees


def by_name(guarantees: Guarantees) -> dict[str, bool]:
    return {
        "sharing incentive": guarantees.sharing_incentive,
        "envy-free": guarantees.envy_free,
        "Pareto optimal": guarantees.pareto_optimal,
        "strategy-proof": guarantees.strategy_proof,
    }
