"""One sentence on which strategy-proof mechanism is best, and how it compares with DRF."""

from collections.abc import Callable, Sequence
from operator import attrgetter

from fairalloc import Evaluation, Report
from fairalloc_cli.comparison import gain
from fairalloc_cli.writers.numbers import percent

_Measure = Callable[[Report], float]
_WELFARE: _Measure = attrgetter("allocation.social_welfare")
_UTILIZATION: _Measure = attrgetter("allocation.utilization")


def verdict(evaluation: Evaluation) -> str:
    """Welfare decides, then utilization. If another is better at utilization, it is named too."""
    if all(report.policy.whole_tasks for report in evaluation if report.policy):
        return "No mechanism is promised to be strategy-proof with whole tasks."
    proof = [r for r in evaluation if r.policy and r.allocation.guarantees.strategy_proof]
    drf = next((report for report in proof if report.name == "drf"), None)
    if drf is None:  # if DRF is not strategy-proof here, as with floors, no mechanism is
        return "No mechanism is promised to be strategy-proof on this instance."
    if not (rivals := [report for report in proof if report is not drf]):
        return "DRF is the only strategy-proof mechanism of those compared."

    best = _leaders(_leaders(proof, _WELFARE), _UTILIZATION)
    if drf not in best:
        sentence = f"Best strategy-proof here: {_against(best, drf)}"
    elif tied := [report for report in best if report is not drf]:
        sentence = f"Nothing strategy-proof has more welfare than DRF here; it ties {_names(tied)}"
    else:
        runners_up = _leaders(_leaders(rivals, _WELFARE), _UTILIZATION)
        sentence = f"Best strategy-proof here: DRF; next is {_against(runners_up, drf)}"
    fullest = _leaders(proof, _UTILIZATION)
    if best[0] not in fullest:
        choice = "DRF" if drf in fullest else _against(_leaders(fullest, _WELFARE), drf)
        sentence += f"; for utilization, {choice}"
    return f"{sentence}."


def _leaders(reports: Sequence[Report], measure: _Measure) -> list[Report]:
    highest = max(map(measure, reports))
    return [report for report in reports if gain(measure(report), highest) == 0]


def _against(tied: Sequence[Report], drf: Report) -> str:
    first, *others = tied
    welfare, utilization = (_change(gain(of(first), of(drf))) for of in (_WELFARE, _UTILIZATION))
    ties = f" (tied with {_names(others)})" if others else ""
    return f"{first.name}{ties}, with {welfare} welfare and {utilization} utilization than DRF"


def _change(fraction: float) -> str:
    if not fraction:
        return "no more"
    return f"{percent(abs(fraction))} {'more' if fraction > 0 else 'less'}"


def _names(reports: Sequence[Report]) -> str:
    return ", ".join(report.name for report in reports)
