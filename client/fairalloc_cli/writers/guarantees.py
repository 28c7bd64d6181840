"""The names of the fairness properties."""

from fairalloc import Guarantees

_INITIALS = {
    "sharing incentive": "SI",
    "envy-free": "EF",
    "Pareto optimal": "PO",
    "strategy-proof": "SP",
}
LEGEND = ", ".join(f"{short} {name}" for name, short in _INITIALS.items())


def by_name(guarantees: Guarantees) -> dict[str, bool]:
    return {
        "sharing incentive": guarantees.sharing_incentive,
        "envy-free": guarantees.envy_free,
        "Pareto optimal": guarantees.pareto_optimal,
        "strategy-proof": guarantees.strategy_proof,
    }


def initials(guarantees: Guarantees) -> list[str]:
    """Those of the properties that are promised."""
    return [_INITIALS[name] for name, holds in by_name(guarantees).items() if holds]
