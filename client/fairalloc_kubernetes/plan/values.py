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
    """A tenant's part of the cluster, or of one pool. The quota is the grant plus headroom.

    In a pool, `running` and `requested` count the pods that stand there, and `requested` also an
    even part of each pod that still needs a node and may use the pool.
    """

    running: Amounts
    requested: Amounts
    grant: Amounts
    quota: Amounts


@dataclass(frozen=True, kw_only=True)
class Tenant:
    """A namespace.

    Attributes:
        pools: Its share of each pool that it may use. Grants and quotas add up to `total`'s.
        pods: Every unfinished pod of the namespace, by name.
        outside: What those of them request that are in no share: DaemonSet and static pods, and
            pods that fit no node that counts. A ResourceQuota charges this on top.
        today: Its quota in the dump.
        held_back_by: What keeps its grant below its request; empty if nothing does.
    """

    name: str
    terms: Terms
    total: Share
    pools: Mapping[str, Share]
    pods: Mapping[str, Pod]
    outside: Amounts
    today: Amounts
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
