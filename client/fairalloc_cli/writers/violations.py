"""A report's broken properties in plain words."""

from collections.abc import Iterator, Mapping

from fairalloc import Report, Violation
from fairalloc_cli.writers.numbers import amount, number

_WITNESSES_SHOWN = 5

BREACHES = {
    "feasible": "is not feasible",
    "sharing-incentive": "breaks sharing incentive",
    "envy-free": "is not envy-free",
    "pareto-optimal": "is not Pareto optimal",
}


def breaches(report: Report, units: Mapping[str, str]) -> Iterator[tuple[str, list[str]]]:
    """For each broken property, a heading with its count, and the first few witnesses."""
    for broken in report.violation_counts:
        listed = [found for found in report.violations if found.property == broken.property]
        witnesses = [_witness(violation, units) for violation in listed[:_WITNESSES_SHOWN]]
        if unlisted := broken.count - len(witnesses):
            witnesses.append(f"and {unlisted:,} more")
        count = f"{broken.count:,} violation{'s' if broken.count > 1 else ''}"
        yield f"{report.name} {BREACHES[broken.property]} ({count})", witnesses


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
