"""A plan: what each tenant runs, asks for and is given.

Amounts are exact, in cores, bytes and devices, and each is a whole number of millicores, bytes,
pages or devices. They list every one of the plan's resources, even at 0, but for guarantees,
limits and today's quotas, which list only what was set.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fairalloc import Instance
from fairalloc_kubernetes.model.config import Terms
from fairalloc_kubernetes.model.counts import Amounts
from fairalloc_kubernetes.model.survey import Survey
from fairalloc_kubernetes.model.warnings import ClusterWarning
from fairalloc_kubernetes.objects.kinds import Pod


@dataclass(frozen=True, kw_only=True)
class Share:
    """A tenant's part of the cluster, or of one pool.

    In a pool, `running` and `requested` count the pods that stand there, and `requested` also an
    even part of each pod that still needs a node and may use the pool.
    """

    running: Amounts
    requested: Amounts
    grant: Amounts
    nominal: Amounts  # what it owns under Kueue or Volcano, which lend what is idle


@dataclass(frozen=True, kw_only=True)
class Tenant:
    """A namespace.

    Attributes:
        entitlement: What it can count on, whether or not it asks for it.
        quota: The most that a ResourceQuota lets it hold; never below its grant or entitlement.
        pools: Its share of each pool. They add up to `total`.
        pods: The namespace's pods that are not ending, by name.
        outside: What its DaemonSet and static pods request. A ResourceQuota charges this on top.
        today: Its quota in the dump.
        used_up: The resources in which today's quota has no room for another of its pods.
        held_back_by: What keeps its grant below its request; empty if nothing does.
    """

    name: str
    terms: Terms
    total: Share
    entitlement: Amounts
    quota: Amounts
    pools: Mapping[str, Share]
    pods: Mapping[str, Pod]
    outside: Amounts
    today: Amounts
    used_up: Sequence[str]
    held_back_by: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Plan:
    survey: Survey
    tenants: Sequence[Tenant]  # in order of name
    capacity: Amounts  # the sum of the pools'
    instance: Instance  # what was allocated
    welfare: float  # of that allocation
    short: int  # how many tenants are granted less than they request, for lack of room
    limited: int  # how many others are, by a limit
    warnings: Sequence[ClusterWarning]

    @property
    def used_up(self) -> int:
        """How many tenants may want more than the dump can show."""
        return sum(bool(tenant.used_up) for tenant in self.tenants)
