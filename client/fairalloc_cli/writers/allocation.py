"""An allocation as a page for people, or as CSV."""

from collections.abc import Mapping, Sequence

from fairalloc import Allocation, Instance, Policy
from fairalloc_cli.writers import guarantees
from fairalloc_cli.writers.documents import print_csv
from fairalloc_cli.writers.grants import GrantRow, grant_rows, group_rows
from fairalloc_cli.writers.numbers import amount, amounts, percent, tasks
from fairalloc_cli.writers.tenants import has_usage
from fairalloc_cli.writers.terminal import Page, note

_INDENT = "  "


def print_allocation_table(
    instance: Instance, policy: Policy, allocation: Allocation, units: Mapping[str, str]
) -> None:
    page, rows = Page(), list(grant_rows(instance, allocation))
    page.heading(_title(policy, allocation))
    page.blank()
    _print_grants(page, instance, rows, units, whole=policy.whole_tasks)
    page.blank()
    if instance.groups:
        _print_groups(page, instance, allocation, units, whole=policy.whole_tasks)
        page.blank()
    if has_usage(instance):
        _print_reclaims(page, instance, rows, units)
        page.blank()
    _print_resources(page, instance, allocation, units)
    page.blank()
    _print_summary(page, allocation)


def print_allocation_csv(instance: Instance, policy: Policy, allocation: Allocation) -> None:
    """Amounts are plain numbers in full precision. Warnings go to standard error.

    Every row is an agent's, never a group's, so that columns sum and the file is a proposal.
    """
    for warning in allocation.warnings:
        note(f"Warning: {warning.message}")
    resources = list(instance.capacity)
    group_column = ["group"] if instance.groups else []
    reclaimed = resources if has_usage(instance) else []
    header = ["agent", "tasks", *resources, "dominant_share", "bottleneck", *group_column]
    print_csv(
        [*header, *(f"reclaim_{resource}" for resource in reclaimed)],
        (
            [
                row.tenant.name,
                int(row.tasks) if policy.whole_tasks else row.tasks,
                *(row.resources.get(resource, 0.0) for resource in resources),
                row.dominant_share,
                row.bottleneck,
                *([row.tenant.group] if group_column else []),
                *(row.reclaim.get(resource, 0.0) for resource in reclaimed),
            ]
            for row in grant_rows(instance, allocation)
        ),
    )


def _title(policy: Policy, allocation: Allocation) -> str:
    title = f"Allocated by {allocation.mechanism}"
    if policy.mechanism not in (None, allocation.mechanism):
        title = f"Allocated by {policy.mechanism}, which chose {allocation.mechanism}"
    if allocation.special_resource:
        title += f" (special resource: {allocation.special_resource})"
    return f"{title}, in whole tasks" if policy.whole_tasks else title


def _print_grants(
    page: Page,
    instance: Instance,
    rows: Sequence[GrantRow],
    units: Mapping[str, str],
    *,
    whole: bool,
) -> None:
    resources = list(instance.capacity)
    group_column = ["Group"] if instance.groups else []
    page.table(
        ["Agent", *group_column, "Tasks", *resources, "Share", "Stopped by"],
        [
            [
                row.tenant.name,
                *([row.tenant.group or "-"] if group_column else []),
                tasks(row.tasks, whole=whole),
                *amounts(row.resources, resources, units),
                percent(row.dominant_share),
                row.bottleneck or ("max_tasks" if any(row.tenant.demand.values()) else "no demand"),
            ]
            for row in rows
        ],
        align=f"<{'<' * len(group_column)}>{'>' * len(resources)}><",
    )


def _print_groups(
    page: Page, instance: Instance, allocation: Allocation, units: Mapping[str, str], *, whole: bool
) -> None:
    resources = list(instance.capacity)
    page.table(
        ["Group", "Tasks", *resources, "Share"],
        [
            [
                _INDENT * depth + total.group,
                tasks(total.tasks, whole=whole),
                *amounts(total.resources, resources, units),
                percent(total.dominant_share),
            ]
            for depth, total in group_rows(instance, allocation)
        ],
        align=f"<>{'>' * len(resources)}>",
    )


def _print_reclaims(
    page: Page, instance: Instance, rows: Sequence[GrantRow], units: Mapping[str, str]
) -> None:
    resources = list(instance.capacity)
    excesses = [
        [row.tenant.name, *amounts(row.reclaim, resources, units)]
        for row in rows
        if any(row.reclaim.values())
    ]
    if excesses:
        page.table(["Reclaim from", *resources], excesses, align=f"<{'>' * len(resources)}")
    else:
        page.paragraph("Nothing to reclaim: no agent holds more than its grant.")


def _print_resources(
    page: Page, instance: Instance, allocation: Allocation, units: Mapping[str, str]
) -> None:
    rows = []
    for name, capacity in instance.capacity.items():
        used, unit = allocation.used.get(name, 0), units.get(name, "")
        fraction = used / capacity if capacity else 0
        cells = amount(used, unit), amount(capacity, unit)
        rows.append([name, *cells, page.bar(fraction), percent(fraction)])
    page.table(["Resource", "Used", "Capacity", "", ""], rows, align="<>><>")


def _print_summary(page: Page, allocation: Allocation) -> None:
    promises = guarantees.by_name(allocation.guarantees)
    page.labelled("Welfare", f"{allocation.social_welfare:.3f}  (the sum of the dominant shares)")
    page.labelled(
        "Utilization", f"{allocation.utilization:.3f}  (of the least used resource in demand)"
    )
    page.labelled(
        "Guarantees", ", ".join(name for name, holds in promises.items() if holds), "green"
    )
    page.labelled("Not promised", ", ".join(name for name, holds in promises.items() if not holds))
    for warning in allocation.warnings:
        page.labelled("Warning", warning.message, "yellow")
