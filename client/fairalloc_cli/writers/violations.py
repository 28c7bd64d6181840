"""A report's broken properties in plain words."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from fairalloc import Report, Violation
from fairalloc_cli.writers.numbers import amount, counted, number

_WITNESSES_SHOWN = 5

BREACHES = {
    "feasible": "is not feasible",
    "sharing-incentive": "breaks sharing incentive",
    "envy-free": "is not envy-free",
    "pareto-optimal": "is not Pareto optimal",
}


class Breach(NamedTuple):
    """A broken property. It is `expected` of a mechanism that does not promise it here."""

    heading: str
    witnesses: list[str]
    expected: bool


def breaches(report: Report, units: Mapping[str, str]) -> Iterator[Breach]:
    """For each broken property, a heading with its count, and the first few witnesses."""
    for broken in report.violation_counts:
        listed = [found for found in report.violations if found.property == broken.property]
        witnesses = [_witness(violation, units) for violation in listed[:_WITNESSES_SHOWN]]
        if unlisted := broken.count - len(witnesses):
            witnesses.append(f"and {unlisted:,} more")
        count = counted(broken.count, "violation")
        expected = report.policy is not None and not _promises(report, broken.property)
        remark = f"{count}; not promised here" if expected else count
        yield Breach(f"{report.name} {BREACHES[broken.property]} ({remark})", witnesses, expected)


def _promises(report: Report, name: str) -> bool:
    return name == "feasible" or getattr(report.allocation.guarantees, name.replace("-", "_"))


def _witness(violation: Violation, units: Mapping[str, str]) -> str:
    if violation.agent_index is None:
        excess = amount(violation.amount, units.get(violation.resource, ""))
        return f"{violation.resource} is over its capacity by {excess}"
    agent = violation.agent or f"agent {violation.agent_index}"
    tasks = number(violation.amount)
    match violation.property:
        case "feasible":
            return f"{agent} is {tasks} tasks over its max_tasks"
        case "sharing-incentive":
            return f"{agent} is {tasks} tasks short of its equal split"
        case "envy-free":
            envied = violation.envied_agent or f"agent {violation.envied_agent_index}"
            return f"{agent} envies {envied}, with whose bundle it would run {tasks} more tasks"
    return f"{agent} could run {tasks} more tasks on what is left idle"
