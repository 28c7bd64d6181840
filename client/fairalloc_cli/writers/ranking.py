"""A ranking as a page for people, or as CSV."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from fairalloc import Instance, RankedAgent, Ranking
from fairalloc_cli.writers.documents import print_csv
from fairalloc_cli.writers.numbers import amounts, percent
from fairalloc_cli.writers.tenants import Tenant, tenant_at
from fairalloc_cli.writers.terminal import Page, note

_UNRANKED = "can use no further task: it is at its max_tasks, or takes no part"


class _Row(NamedTuple):
    """`share` is None for a table, which the server answers with the order alone."""

    tenant: Tenant
    rank: int
    eligible: bool
    share: RankedAgent | None


def print_ranking_table(instance: Instance, ranking: Ranking, units: Mapping[str, str]) -> None:
    page, rows = Page(), list(_rows(instance, ranking))
    resources = list(instance.capacity)
    group_column = ["Group"] if instance.groups else []
    share_columns = ["Share", "Of"] if ranking.ranks else []

    page.heading(f"Next: {rows[0].tenant.name}" if ranking.eligible else "Nobody can launch a task")
    page.blank()
    page.table(
        ["Agent", *group_column, "Rank", *resources, *share_columns],
        [
            [
                row.tenant.name,
                *([row.tenant.group or "-"] if group_column else []),
                str(row.rank) if row.eligible else "-",
                *amounts(row.tenant.usage, resources, units),
                *_share_cells(row.share),
            ]
            for row in rows
        ],
        align=f"<{'<' * len(group_column)}>{'>' * len(resources)}{'><' if share_columns else ''}",
    )
    if ranking.eligible < len(rows) or ranking.warnings:
        page.blank()
    if ranking.eligible < len(rows):
        page.labelled("Rank -", _UNRANKED, "dim")
    for warning in ranking.warnings:
        page.labelled("Warning", warning.message, "yellow")


def print_ranking_csv(instance: Instance, ranking: Ranking) -> None:
    """A row for each agent, first served first. Warnings go to standard error."""
    for warning in ranking.warnings:
        note(f"Warning: {warning.message}")
    print_csv(
        ["agent", "rank", "eligible", "dominant_share", "dominant_resource"],
        (
            [
                row.tenant.name,
                row.rank,
                str(row.eligible).lower(),
                row.share.dominant_share if row.share else "",
                row.share.dominant_resource if row.share else "",
            ]
            for row in _rows(instance, ranking)
        ),
    )


def _share_cells(share: RankedAgent | None) -> list[str]:
    return [percent(share.dominant_share), share.dominant_resource or "-"] if share else []


def _rows(instance: Instance, ranking: Ranking) -> Iterator[_Row]:
    for position, index in enumerate(ranking.order or [ranked.agent_index for ranked in ranking]):
        yield _Row(
            tenant=tenant_at(instance, index),
            rank=position + 1,
            eligible=position < ranking.eligible,
            share=ranking.ranks[position] if ranking.ranks else None,
        )
