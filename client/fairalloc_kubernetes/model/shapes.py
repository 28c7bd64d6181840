"""The tenants' pods, in batches that the service need not tell apart."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from fairalloc_kubernetes.model.counts import Counts, add, count_request
from fairalloc_kubernetes.model.pools import SLOTS, Pools
from fairalloc_kubernetes.model.tenants import Tenancy
from fairalloc_kubernetes.objects.kinds import Pod, ResourceList


@dataclass(frozen=True, eq=False)
class Batch:
    """A tenant's pods that have the same request and may use the same pools: one shape."""

    tenant: str
    request: Counts
    pools: tuple[str, ...]
    pods: int
    running: int  # on any node, even one that doesn't count
    standing: Counter[str]  # those on nodes that count, by pool


class Shapes(NamedTuple):
    batches: Mapping[Batch, Sequence[Pod]]  # each with its pods
    unfit: Mapping[str, Sequence[Pod]]  # by tenant, those that fit no node that counts
    stranded: Mapping[str, Sequence[Pod]]  # those on a node that doesn't count, that fit another
    overfull: Sequence[str]  # the nodes whose pods request more than they have


def shapes_of(tenancy: Tenancy, pools: Pools) -> Shapes:
    index, among = pools.index, lru_cache(4096)(pools.among)
    homes = {node.name: name for name, pool in pools.by_name.items() for node in pool.nodes}
    alike = defaultdict[tuple[str, ResourceList, tuple[str, ...]], list[Pod]](list)
    unfit, stranded = defaultdict(list), defaultdict(list)
    held = defaultdict[str, Counts](Counter)
    for tenant, pods in tenancy.work.items():
        for pod in pods:
            nodes = index.admitted(pod.constraints)
            if pod.node in homes:
                nodes |= index.by_name[pod.node]  # it may stay, whatever changed since
                add(held[pod.node], count_request(pod.request))
            if usable := among(nodes & index.large_enough(pod.request)):
                alike[tenant, pod.request, usable].append(pod)
                if pod.node and pod.node not in homes:
                    stranded[tenant].append(pod)
            else:
                unfit[tenant].append(pod)

    batches = {}
    for (tenant, request, usable), pods in alike.items():
        placed = [homes.get(pod.node, "") for pod in pods if pod.node]
        standing = Counter(home for home in placed if home in usable)
        batch = Batch(tenant, +count_request(request), usable, len(pods), len(placed), standing)
        batches[batch] = pods
    overfull = [
        node.name
        for node, capacity in zip(index.nodes, index.capacities, strict=True)
        if (held[node.name] - capacity).keys() - {SLOTS}
    ]
    return Shapes(batches, dict(unfit), dict(stranded), overfull)
