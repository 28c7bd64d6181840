"""The tree of queues that a target is given, from a plan or from an allocation."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from fairalloc_kubernetes.model.config import Terms
from fairalloc_kubernetes.model.counts import Amounts
from fairalloc_kubernetes.objects.bundles import summed


@dataclass(frozen=True, eq=False)
class Queue:
    """A tenant or a group. In a list of queues, each comes after its parent."""

    name: str
    role: str  # "group", or what the command calls a tenant
    terms: Terms
    quota: Amounts  # of every resource, even at 0; a group's is the sum of its children's
    pools: Mapping[str, Amounts] = field(default_factory=dict)  # the quota in each that it may use
    running: Mapping[str, Amounts] = field(default_factory=dict)  # by the same pools

    @property
    def is_group(self) -> bool:
        return self.role == "group"


def with_groups(tenants: Sequence[Queue], groups: Mapping[str, Terms]) -> list[Queue]:
    """A queue for each of `groups`, which come after their parents, and then `tenants`."""
    nothing = dict.fromkeys(tenants[0].quota, Fraction())
    children, queues = by_parent(tenants), []
    for name, terms in reversed(list(groups.items())):
        members = children[name]
        quota = summed([nothing, *(member.quota for member in members)])
        pools = _by_pool([member.pools for member in members], quota)
        running = _by_pool([member.running for member in members], quota)
        queues.append(Queue(name, "group", terms, quota, pools, running))
        children[terms.parent].append(queues[-1])
    return [*reversed(queues), *tenants]


def _by_pool(members: Sequence[Mapping[str, Amounts]], resources: Amounts) -> dict[str, Amounts]:
    nothing = dict.fromkeys(resources, Fraction())
    pools = sorted({pool for member in members for pool in member})
    return {pool: summed([nothing, *(each.get(pool, {}) for each in members)]) for pool in pools}


def by_parent(queues: Sequence[Queue]) -> defaultdict[str, list[Queue]]:
    children = defaultdict(list)
    for queue in queues:
        children[queue.terms.parent].append(queue)
    return children


def as_amounts(amounts: Mapping[str, Decimal]) -> dict[str, Fraction]:
    """A dump's amounts as a plan's, rounded up to a thousandth as Kubernetes does."""
    return {r: Fraction(math.ceil(amount * 1000), 1000) for r, amount in amounts.items()}
