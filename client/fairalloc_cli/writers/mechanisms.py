"""The list of mechanisms as a page for people, or as CSV."""

from collections.abc import Sequence

from fairalloc import MechanismInfo, MechanismList, WorstCase
from fairalloc_cli.writers import guarantees
from fairalloc_cli.writers.columns import Column, fields_of
from fairalloc_cli.writers.documents import print_csv
from fairalloc_cli.writers.terminal import Page

_PRICE = "The best that any fair, Pareto optimal and strategy-proof mechanism can promise."
_LEGEND = (
    "A worst case is the best fair allocation divided by the mechanism's, for n agents and m "
    "resources. α is the fraction of agents whose dominant resource is not the special one, and "
    "β is their mean normalised demand for it."
)


def print_mechanisms_table(mechanisms: MechanismList) -> None:
    page = Page()
    for position, mechanism in enumerate(mechanisms):
        if position:
            page.blank()
        page.heading(mechanism.name)
        page.paragraph(mechanism.summary, label="  ")
        for label, text in _facts(mechanism):
            page.labelled(f"  {label}", text)
    if mechanisms.price_of_strategy_proofness:
        page.blank()
        page.heading("The price of strategy-proofness")
        page.paragraph(_PRICE, label="  ")
        for case in _worst_cases(mechanisms.price_of_strategy_proofness):
            page.labelled("  Worst case", case)
    if any(mechanism.worst_cases for mechanism in mechanisms):
        page.blank()
        page.paragraph(_LEGEND, style="dim")


def print_mechanisms_csv(mechanisms: MechanismList) -> None:
    rows = mechanisms.mechanisms
    print_csv(
        *fields_of(rows, "name"),
        *guarantees.csv_columns([row.guarantees for row in rows]),
        *fields_of(rows, "caveat"),
        Column("accepts", [" ".join(row.accepts) for row in rows]),
        Column("policy_fields", [" ".join(row.policy_fields) for row in rows]),
        *fields_of(rows, "ranks"),
        Column("worst_cases", ["; ".join(_worst_cases(row.worst_cases)) for row in rows]),
        *fields_of(rows, "summary"),
    )


def _facts(mechanism: MechanismInfo) -> list[tuple[str, str]]:
    features = ", ".join(feature.replace("-", " ") for feature in mechanism.accepts)
    return [
        ("Guarantees", guarantees.names(mechanism.guarantees)),
        ("Caveat", mechanism.caveat),
        ("Accepts", features or "two resources that every agent needs, with equal weights"),
        ("Settings", ", ".join(mechanism.policy_fields)),
        ("Ranks", "yes" if mechanism.ranks else "no"),
        *(("Worst case", case) for case in _worst_cases(mechanism.worst_cases)),
    ]


def _worst_cases(cases: Sequence[WorstCase]) -> list[str]:
    lines = []
    for case in cases:
        ratios = {"welfare": case.welfare, "utilization": case.utilization}
        known = ", ".join(f"{name} {ratio}" for name, ratio in ratios.items() if ratio)
        lines.append(f"{case.scope}: {known}")
    return lines
