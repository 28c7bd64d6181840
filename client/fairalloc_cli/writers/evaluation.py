"""An evaluation as a page for people, or as CSV."""

from collections.abc import Mapping
from dataclasses import astuple, fields

from fairalloc import Evaluation, Guarantees, Optimum, Report
from fairalloc_cli.writers import guarantees
from fairalloc_cli.writers.documents import print_csv
from fairalloc_cli.writers.terminal import Page, note
from fairalloc_cli.writers.verdict import verdict
from fairalloc_cli.writers.violations import BREACHES, breaches

_RATIO_LEGEND = "the fair optimum divided by what was reached, so 1 is best"
_BOUND_LEGEND = "the proved worst case of that ratio on instances like this"
_NUMBERS = (
    "welfare_ratio",
    "utilization_ratio",
    "welfare_bound",
    "utilization_bound",
    "alpha",
    "beta",
)


def print_evaluation_table(evaluation: Evaluation, units: Mapping[str, str]) -> None:
    page = Page()
    _print_reports(page, evaluation)
    page.blank()
    _print_summary(page, evaluation)
    for report in evaluation:
        if report.violation_counts:
            page.blank()
        for heading, witnesses, expected in breaches(report, units):
            page.paragraph(heading, style="" if expected else "red")
            for witness in witnesses:
                page.paragraph(witness, label="  ")
    page.blank()
    page.heading(verdict(evaluation))


def print_evaluation_csv(evaluation: Evaluation) -> None:
    """A row for each report, with an empty cell for what is unset. Warnings go to stderr."""
    for warning in _warnings(evaluation):
        note(f"Warning: {warning}")
    promises = [field.name for field in fields(Guarantees)]
    tallies = [f"{name.replace('-', '_')}_violations" for name in BREACHES]
    print_csv(
        ["name", "kind", "welfare", "utilization", *_NUMBERS, *promises, *tallies],
        map(_csv_row, evaluation),
    )


def _csv_row(report: Report) -> list[str | float]:
    counts = {broken.property: broken.count for broken in report.violation_counts}
    return [
        report.name,
        "mechanism" if report.policy else "proposal",
        report.allocation.social_welfare,
        report.allocation.utilization,
        *("" if (value := getattr(report, name)) is None else value for name in _NUMBERS),
        *(str(holds).lower() for holds in astuple(report.allocation.guarantees)),
        *(counts.get(name, 0) for name in BREACHES),
    ]


def _print_reports(page: Page, evaluation: Evaluation) -> None:
    """Without an optimum there are no ratios, so their columns are left out."""
    measured = evaluation.welfare_optimum is not None
    beside = ["Ratio", "Bound"] if measured else []
    header = ["Name", "Welfare", *beside, "Utilization", *beside, "Guarantees"]
    rows = [_table_row(report, measured=measured) for report in evaluation]
    page.table(header, rows, align=f"<{'>' * (len(header) - 2)}<")


def _table_row(report: Report, *, measured: bool) -> list[str]:
    allocation = report.allocation
    numbers = (
        allocation.social_welfare,
        *((report.welfare_ratio, report.welfare_bound) if measured else ()),
        allocation.utilization,
        *((report.utilization_ratio, report.utilization_bound) if measured else ()),
    )
    return [
        report.name,
        *("-" if value is None else f"{value:.3f}" for value in numbers),
        " ".join(guarantees.initials(allocation.guarantees)) or "-",
    ]


def _print_summary(page: Page, evaluation: Evaluation) -> None:
    if evaluation.welfare_optimum and evaluation.utilization_optimum:
        welfare, utilization = evaluation.welfare_optimum, evaluation.utilization_optimum
        page.labelled(
            "Fair optimum", f"welfare {_optimum(welfare)}, utilization {_optimum(utilization)}"
        )
    first = evaluation.reports[0]
    if first.alpha is not None and first.beta is not None:
        page.labelled("Minority", f"α = {first.alpha:.3f}, β = {first.beta:.3f}")
    at_fault = ", ".join(report.name for report in evaluation if report.violation_counts)
    page.labelled("Audit", f"violations in {at_fault}" if at_fault else "no violation found")
    for warning in _warnings(evaluation):
        page.labelled("Warning", warning, "yellow")
    if evaluation.welfare_optimum:
        page.labelled("Ratio", _RATIO_LEGEND, "dim")
        page.labelled("Bound", _BOUND_LEGEND, "dim")
    page.labelled("Guarantees", guarantees.LEGEND, "dim")


def _optimum(optimum: Optimum) -> str:
    if optimum.exact:
        return f"{optimum.value:.3f}"
    return f"{optimum.value:.3f} (not proved the best; at most {optimum.upper_bound:.3f})"


def _warnings(evaluation: Evaluation) -> list[str]:
    """Each once, though every report repeats those about the instance."""
    sources = [evaluation.warnings, *(report.allocation.warnings for report in evaluation)]
    return list(dict.fromkeys(warning.message for source in sources for warning in source))
