"""The tree of queues that a target is given, from a plan or from an allocation."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from fairalloc import Allocation, Instance
from fairalloc_kubernetes.objects.bundles import summed
from fairalloc_kubernetes.objects.names import check_resource
from fairalloc_kubernetes.objects.quotas import round_to_quotas
from fairalloc_kubernetes.objects.resources import LARGEST_QUANTITY, smallest_unit
from fairalloc_kubernetes.plan.model import Amounts, Plan, Terms
from fairalloc_kubernetes.plan.terms_annotation import annotations_of

_TERMS = "weight", "priority", "guarantee", "limit"


@dataclass(frozen=True, kw_only=True)
class Queue:
    """A tenant or a group. In a list of queues, each comes after its parent."""

    name: str
    role: str  # "group", or what the command calls a tenant
    terms: Terms
    quota: Amounts  # of every resource, even at 0; a group's is the sum of its children's
    pools: Mapping[str, Amounts] = field(default_factory=dict)  # the quota in each that it may use

    @property
    def is_group(self) -> bool:
        return self.role == "group"

    @property
    def annotations(self) -> dict[str, str]:
        return annotations_of(self.terms)


def queues_of_plan(plan: Plan) -> list[Queue]:
    for resource in plan.resources:
        check_resource(resource)
    tenants = [
        Queue(
            name=tenant.name,
            role="tenant",
            terms=tenant.terms,
            quota=tenant.total.quota,
            pools={pool: share.quota for pool, share in tenant.pools.items()},
        )
        for tenant in plan.tenants
    ]
    children, groups = by_parent(tenants), []
    for name, terms in reversed(list(plan.groups.items())):
        members = children[name]
        pools = sorted({pool for member in members for pool in member.pools})
        group = Queue(
            name=name,
            role="group",
            terms=terms,
            quota=summed(member.quota for member in members),
            pools={pool: summed(m.pools.get(pool, {}) for m in members) for pool in pools},
        )
        children[terms.parent].append(group)
        groups.append(group)
    return [*reversed(groups), *tenants]


def queues_of_allocation(instance: Instance, allocation: Allocation) -> list[Queue]:
    quotas = round_to_quotas(instance, allocation)
    of_agents = zip(*map(instance.column, _TERMS), strict=True)
    of_groups = {group.name: [getattr(group, key) for key in _TERMS] for group in instance.groups}
    queues = []
    for quota in quotas:
        weight, priority, guarantee, limit = (
            of_groups[quota.name] if quota.is_group else next(of_agents)
        )
        terms = Terms(
            parent=quota.parent,
            weight=1.0 if weight is None else float(weight),
            priority=int(priority or 0),
            guarantee=countable(guarantee or {}),
            limit=countable(limit or {}),
        )
        role = "group" if quota.is_group else "agent"
        queues.append(Queue(name=quota.name, role=role, terms=terms, quota=quota.amounts))
    return queues


def countable(amounts: Mapping[str, float]) -> Amounts:
    """Rounded down to what Kubernetes can count."""
    rounded = {}
    for resource, amount in amounts.items():
        unit = smallest_unit(resource)
        count = Fraction(str(min(amount, LARGEST_QUANTITY))) / unit
        rounded[resource] = math.floor(count) * unit
    return rounded


def by_parent(queues: Sequence[Queue]) -> defaultdict[str, list[Queue]]:
    children = defaultdict(list)
    for queue in queues:
        children[queue.terms.parent].append(queue)
    return children


def exact(amounts: Mapping[str, Decimal]) -> dict[str, Fraction]:
    """A dump's amounts as a plan's, rounded up to a thousandth as Kubernetes does."""
    return {r: Fraction(math.ceil(amount * 1000), 1000) for r, amount in amounts.items()}
