"""A plan: what each tenant runs, asks for and is given.

Amounts are exact, in cores, bytes and devices, and each is a whole number of millicores, bytes,
pages or devices. They list every one of the plan's resources, even at 0, but for guarantees,
limits and today's quotas, which list only what was set.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from fairalloc import Instance
from fairalloc_kubernetes.objects.objects import Cluster, Node, Pod

Amounts: TypeAlias = Mapping[str, Fraction]


class PlanWarning(NamedTuple):
    reason: str  # such as "below-request"
    message: str
    tenant: str = ""


@dataclass(frozen=True, kw_only=True)
class Terms:
    """A tenant's or a group's place in the tree. An empty `parent` is the root."""

    parent: str = ""
    weight: float = 1.0
    priority: int = 0
    guarantee: Amounts = field(default_factory=dict)
    limit: Amounts = field(default_factory=dict)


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
class Pool:
    """Nodes that the pods don't tell apart. `name` is a DNS label; `capacity` is after overhead."""

    name: str
    nodes: Mapping[str, Node]
    capacity: Amounts


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Everything is in order of name, except that a group comes after its parent.

    Attributes:
        resources: cpu, memory and whatever else tenants request, are guaranteed or are limited in.
            `pods` is among them only where slots run out, or a guarantee or limit names it.
        capacity: The sum of the pools'.
        groups: Those with a tenant somewhere below. None has the name of a tenant.
        nodes_left_out: The names of the nodes that don't count, by the reason.
        pool_label: The node label that names the pools, or empty.
        instance: What was allocated, and `welfare` the social welfare of the answer.
        short: How many tenants are granted less than they request for lack of room.
        limited: How many others are, by a limit.
        unfit: How many pods fit no node.
    """

    cluster: Cluster
    resources: Sequence[str]
    capacity: Amounts
    pools: Sequence[Pool]
    groups: Mapping[str, Terms]
    tenants: Sequence[Tenant]
    pool_label: str
    instance: Instance
    welfare: float
    short: int
    limited: int
    unfit: int
    warnings: Sequence[PlanWarning]
    nodes_left_out: Mapping[str, Sequence[str]] = field(default_factory=dict)
