"""The names of the fairness properties."""

from collections.abc import Sequence

from fairalloc import Guarantees
from fairalloc_cli.writers.columns import Column, fields_of

_PROPERTIES = {
    "sharing_incentive": ("SI", "sharing incentive"),
    "envy_free": ("EF", "envy-free"),
    "pareto_optimal": ("PO", "Pareto optimal"),
    "strategy_proof": ("SP", "strategy-proof"),
}
LEGEND = ", ".join(f"{short} {name}" for short, name in _PROPERTIES.values())


def names(guarantees: Guarantees, *, promised: bool = True) -> str:
    return ", ".join(
        name for field, (_, name) in _PROPERTIES.items() if getattr(guarantees, field) == promised
    )


def initials(guarantees: Guarantees) -> str:
    return " ".join(
        short for field, (short, _) in _PROPERTIES.items() if getattr(guarantees, field)
    )


def csv_columns(rows: Sequence[Guarantees]) -> list[Column]:
    return fields_of(rows, *_PROPERTIES)
