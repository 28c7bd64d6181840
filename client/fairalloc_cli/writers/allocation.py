"""An allocation as a page for people, or as CSV."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from fairalloc import AgentTable, Allocation, GrantTable, Instance, Policy
from fairalloc_cli.writers import guarantees
from fairalloc_cli.writers.documents import print_csv
from fairalloc_cli.writers.numbers import amount, number, percent
from fairalloc_cli.writers.terminal import Page, note

_LABEL_WIDTH = 14


class _Row(NamedTuple):
    """One agent's grant, whichever shape the instance had."""

    agent: str
    tasks: float
    amounts: Mapping[str, float]
    dominant_share: float
    bottleneck: str
    has_demand: bool


def print_allocation_table(
    instance: Instance, policy: Policy, allocation: Allocation, units: Mapping[str, str]
) -> None:
    page = Page()
    page.heading(_title(policy, allocation))
    page.blank()
    _print_grants(page, instance, allocation, units)
    page.blank()
    _print_resources(page, instance, allocation, units)
    page.blank()
    _print_summary(page, allocation)


def print_allocation_csv(instance: Instance, allocation: Allocation) -> None:
    """Amounts are plain numbers in full precision. Warnings go to standard error."""
    for warning in allocation.warnings:
        note(f"Warning: {warning.message}")
    resources = list(instance.capacity)
    print_csv(
        ["agent", "tasks", *resources, "dominant_share", "bottleneck"],
        (
            [
                row.agent,
                row.tasks,
                *(row.amounts.get(resource, 0.0) for resource in resources),
                row.dominant_share,
                row.bottleneck,
            ]
            for row in _rows(instance, allocation)
        ),
    )


def _title(policy: Policy, allocation: Allocation) -> str:
    title = f"Allocated by {allocation.mechanism}"
    if policy.mechanism not in (None, allocation.mechanism):
        title = f"Allocated by {policy.mechanism}, which chose {allocation.mechanism}"
    if allocation.special_resource:
        title += f" (special resource: {allocation.special_resource})"
    return title


def _print_grants(
    page: Page, instance: Instance, allocation: Allocation, units: Mapping[str, str]
) -> None:
    resources = list(instance.capacity)
    page.table(
        ["Agent", "Tasks", *resources, "Share", "Stopped by"],
        [
            [
                row.agent,
                number(row.tasks),
                *(amount(row.amounts.get(name, 0), units.get(name, "")) for name in resources),
                percent(row.dominant_share),
                row.bottleneck or ("max_tasks" if row.has_demand else "no demand"),
            ]
            for row in _rows(instance, allocation)
        ],
        align=f"<>{'>' * len(resources)}><",
    )


def _print_resources(
    page: Page, instance: Instance, allocation: Allocation, units: Mapping[str, str]
) -> None:
    rows = []
    for name, capacity in instance.capacity.items():
        used, unit = allocation.used.get(name, 0), units.get(name, "")
        fraction = used / capacity if capacity else 0
        amounts = amount(used, unit), amount(capacity, unit)
        rows.append([name, *amounts, page.bar(fraction), percent(fraction)])
    page.table(["Resource", "Used", "Capacity", "", ""], rows, align="<>><>")


def _print_summary(page: Page, allocation: Allocation) -> None:
    def line(label: str, text: str, style: str = "") -> None:
        if text:
            page.paragraph(text, label=label.ljust(_LABEL_WIDTH), style=style)

    promises = guarantees.by_name(allocation.guarantees)
    line("Welfare", f"{allocation.social_welfare:.3f}  (the sum of the dominant shares)")
    line("Utilization", f"{allocation.utilization:.3f}  (of the least used resource in demand)")
    line("Guarantees", ", ".join(name for name, holds in promises.items() if holds), "green")
    line("Not promised", ", ".join(name for name, holds in promises.items() if not holds))
    for warning in allocation.warnings:
        line("Warning", warning.message, "yellow")


def _rows(instance: Instance, allocation: Allocation) -> Iterator[_Row]:
    if instance.agent_table is not None and allocation.grant_table is not None:
        yield from _table_rows(instance.agent_table, allocation.grant_table)
    for agent, grant in zip(instance.agents, allocation.grants, strict=True):
        yield _Row(
            agent=grant.agent,
            tasks=grant.tasks,
            amounts=grant.resources,
            dominant_share=grant.dominant_share,
            bottleneck=grant.bottleneck,
            has_demand=any(agent.demand.values()),
        )


def _table_rows(agents: AgentTable, grants: GrantTable) -> Iterator[_Row]:
    resources, width = agents.resources, len(agents.resources)
    for index, tasks in enumerate(grants.tasks):
        demand = agents.demands[index * width : (index + 1) * width]
        bottleneck = grants.bottlenecks[index]
        yield _Row(
            agent=agents.names[index] if agents.names else str(index),
            tasks=tasks,
            amounts={name: tasks * need for name, need in zip(resources, demand, strict=True)},
            dominant_share=grants.dominant_shares[index],
            bottleneck=resources[bottleneck] if bottleneck >= 0 else "",
            has_demand=any(demand),
        )
