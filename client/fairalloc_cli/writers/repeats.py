"""The rows of an evaluation that a reader can do without."""

from collections import defaultdict

from fairalloc import Evaluation, Report
from fairalloc_cli.comparison import UTILIZATION, WELFARE, gain


def without_repeats(evaluation: Evaluation) -> tuple[list[Report], dict[str, list[str]]]:
    """The reports to show, and by name the pinned policies whose figures repeat one of them."""
    shown: list[Report] = []
    repeats = defaultdict(list)
    for report in evaluation:
        pinned = report.policy and report.policy.special_resource
        if pinned and (first := next((row for row in shown if _alike(row, report)), None)):
            repeats[first.name].append(report.name)
        else:
            shown.append(report)
    return shown, repeats


def _alike(one: Report, other: Report) -> bool:
    return (
        not any(gain(of(one.allocation), of(other.allocation)) for of in (WELFARE, UTILIZATION))
        and one.allocation.guarantees == other.allocation.guarantees
        and one.violation_counts == other.violation_counts
    )
