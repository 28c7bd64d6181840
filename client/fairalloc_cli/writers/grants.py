"""An allocation's grants as rows, whichever shape the instance had."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from fairalloc import Allocation, GroupGrant, Instance
from fairalloc_cli.writers.tenants import Tenant, row_of, tenant_at


class GrantRow(NamedTuple):
    tenant: Tenant
    tasks: float
    resources: Mapping[str, float]
    dominant_share: float
    bottleneck: str
    reclaim: Mapping[str, float]


def grant_rows(instance: Instance, allocation: Allocation) -> Iterator[GrantRow]:
    """In the order of the instance."""
    for index, grant in enumerate(allocation.grants):
        yield GrantRow(
            tenant=tenant_at(instance, index),
            tasks=grant.tasks,
            resources=grant.resources,
            dominant_share=grant.dominant_share,
            bottleneck=grant.bottleneck,
            reclaim=grant.reclaim,
        )
    if instance.agent_table is None or allocation.grant_table is None:
        return
    resources, grants = instance.agent_table.resources, allocation.grant_table
    for index, tasks in enumerate(grants.tasks):
        tenant, bottleneck = tenant_at(instance, index), grants.bottlenecks[index]
        yield GrantRow(
            tenant=tenant,
            tasks=tasks,
            resources={name: tasks * need for name, need in tenant.demand.items()},
            dominant_share=grants.dominant_shares[index],
            bottleneck=resources[bottleneck] if bottleneck >= 0 else "",
            reclaim=row_of(grants.reclaims, resources, index),
        )


def group_rows(instance: Instance, allocation: Allocation) -> Iterator[tuple[int, GroupGrant]]:
    """Each group's depth and totals, with its subgroups straight after it."""
    totals = {grant.group: grant for grant in allocation.groups}
    children = defaultdict(list)
    for group in instance.groups:
        children[group.parent].append(group.name)

    def below(parent: str, depth: int) -> Iterator[tuple[int, GroupGrant]]:
        for name in children[parent]:
            yield depth, totals[name]
            yield from below(name, depth + 1)

    return below("", 0)
