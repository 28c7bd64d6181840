"""A cluster as a plan sees it before anything is divided: pools, overhead and tenants' shapes."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, lru_cache

from fairalloc_kubernetes.objects.constraints import Constraints
from fairalloc_kubernetes.objects.objects import Cluster, Node, Pod
from fairalloc_kubernetes.plan import pools
from fairalloc_kubernetes.plan.config import ConfigFile
from fairalloc_kubernetes.plan.counts import Counts, add, count
from fairalloc_kubernetes.plan.node_sets import NodeIndex, NodeSet, members, union
from fairalloc_kubernetes.plan.tenancy import Tenancy, is_per_node

ALWAYS = ("cpu", "memory")  # no pod runs without them, whether or not it requests them
_SLOTS, _STORAGE = "pods", "ephemeral-storage"
_USUAL_SLOTS = 110  # the kubelet's default, for a node that states none
_MOST_POOLS = 64  # as many flavors as a ClusterQueue of Kueue takes
_MOST_PAIRS = 1_500_000  # shapes × pools; a server refuses 2,000,000 unless told otherwise


@dataclass(eq=False)
class Batch:
    """A tenant's pods that have the same request and may use the same pools: one shape."""

    tenant: str
    request: Counts
    pools: tuple[str, ...]
    pods: int = 0
    running: int = 0  # on any node, even one that doesn't count
    standing: Counter[str] = field(default_factory=Counter)  # those on nodes that count, by pool


class Survey:
    """The nodes that count, in pools, and the tenants' pods, in `batches`.

    Attributes:
        pools: The nodes of each pool.
        capacities: What each of them has after overhead, and `capacity` the pool's sum.
        left_out: The nodes that don't count, by the reason.
        blurred: How many pods may use only a part of one of their pools.
        unfit: Each tenant's pods that fit no node that counts.
        stranded: Its pods that stand on a node that doesn't count, and fit one that does.
        overfull: The nodes whose pods request more than they have.
        resources: What gets a quota. The instance has those that are `divided`.
    """

    def __init__(self, cluster: Cluster, config: ConfigFile, pool_label: str = "") -> None:
        self.cluster, self.pool_label = cluster, pool_label
        self.tenancy = Tenancy(cluster, config)
        self.count = cache(count)  # pods share a few requests
        self._index = self._index_live_nodes()
        self._admitted = cache(self._index.admitted)
        self._pools_of = lru_cache(4096)(self._find_pools)
        self._work = {
            tenant: [pod for pod in pods if not is_per_node(pod)]
            for tenant, pods in self.tenancy.pods.items()
        }
        self._form_pools()
        self._form_batches()
        self._choose_resources()

    def open_pools(self, tenant: str) -> tuple[str, ...]:
        """Where its pods may go, were they small enough. Without pods, where a plain one may."""
        wishes = {pod.constraints for pod in self._work[tenant]} or {Constraints()}
        return self._pools_of(union(map(self._admitted, wishes)))

    def _index_live_nodes(self) -> NodeIndex:
        nodes = [self.cluster.nodes[name] for name in sorted(self.cluster.nodes)]
        live = [node for node in nodes if node.ready and not node.cordoned]
        free = {
            node.name: count({_SLOTS: Decimal(_USUAL_SLOTS), **node.allocatable}) for node in live
        }
        for pod in self.tenancy.overhead:
            if pod.node in free:
                add(free[pod.node], self.count(pod.request), -1)
        return NodeIndex(live, [+free[node.name] for node in live])

    def _form_pools(self) -> None:
        index = self._index
        constraints = Counter(pod.constraints for pods in self._work.values() for pod in pods)
        if not all(self._work.values()):
            constraints[Constraints()] += 0
        wishes = Counter[NodeSet]()
        for each, pods in constraints.items():
            wishes[self._admitted(each)] += pods
        shapes = sum(len({(p.request, p.constraints) for p in ps}) for ps in self._work.values())
        most = min(_MOST_POOLS, _MOST_PAIRS // max(shapes, 1))
        sets = pools.split(index, wishes, self.pool_label, most)
        self._sets = pools.named(index, sets, self.pool_label, constraints)

        self.pools = {n: [index.nodes[i] for i in members(s)] for n, s in self._sets.items()}
        self.capacities = {
            name: [index.capacities[i] for i in members(nodes)]
            for name, nodes in self._sets.items()
        }
        self.capacity = {name: Counter[str]() for name in self.pools}
        for name, capacities in self.capacities.items():
            for capacity in capacities:
                add(self.capacity[name], capacity)
        self.blurred = sum(
            pods
            for wish, pods in wishes.items()
            if wish != union(self._sets[name] for name in self._pools_of(wish))
        )
        self._pool_of = {node.name: name for name, nodes in self.pools.items() for node in nodes}
        self.left_out = defaultdict[str, list[str]](list)
        for name in sorted(self.cluster.nodes.keys() - self._pool_of.keys()):
            self.left_out[_why_left_out(self.cluster.nodes[name])].append(name)

    def _form_batches(self) -> None:
        self.batches: list[Batch] = []
        self.unfit = defaultdict[str, list[Pod]](list)
        self.stranded = defaultdict[str, list[Pod]](list)
        held = defaultdict[str, Counts](Counter)
        large_enough = lru_cache(4096)(
            lambda request: self._index.large_enough(self.count(request))
        )
        for tenant, pods in self._work.items():
            batches: dict[tuple[Mapping[str, Decimal], tuple[str, ...]], Batch] = {}
            for pod in pods:
                nodes, request = self._admitted(pod.constraints), self.count(pod.request)
                if home := self._pool_of.get(pod.node):
                    nodes |= self._index.by_name[pod.node]  # it may stay, whatever changed since
                    add(held[pod.node], request)
                if not (usable := self._pools_of(nodes & large_enough(pod.request))):
                    self.unfit[tenant].append(pod)
                    continue
                if (batch := batches.get((pod.request, usable))) is None:
                    batch = batches[pod.request, usable] = Batch(tenant, +request, usable)
                batch.pods += 1
                batch.running += bool(pod.node)
                if home and home in usable:
                    batch.standing[home] += 1
                elif pod.node and not home:
                    self.stranded[tenant].append(pod)
            self.batches += batches.values()
        self.overfull = [
            node.name
            for node, capacity in zip(self._index.nodes, self._index.capacities, strict=True)
            if (held[node.name] - capacity).keys() - {_SLOTS}
        ]

    def _choose_resources(self) -> None:
        queues = (*self.tenancy.tenants.values(), *self.tenancy.groups.values())
        configured = {name for terms in queues for name in (*terms.guarantee, *terms.limit)}
        requests = {pod.request for pods in self._work.values() for pod in pods}
        requested = {name for request in requests for name, amount in request.items() if amount}
        plentiful = {name for name in (_SLOTS, _STORAGE) if not self._may_run_out(name)}
        plentiful -= configured
        others = (requested | configured) - {*ALWAYS} - (plentiful & {_SLOTS})
        self.resources = [*ALWAYS, *sorted(others)]
        self.divided = [name for name in self.resources if name not in plentiful]

    def _may_run_out(self, resource: str) -> bool:
        """Whether a pool overflows when the waiting pods spread in proportion to the free room."""
        if resource == _SLOTS and not all(_SLOTS in n.allocatable for n in self._index.nodes):
            return False
        free = {pool: capacity[resource] for pool, capacity in self.capacity.items()}
        waiting = Counter[tuple[str, ...]]()
        for batch in self.batches:
            waiting[batch.pools] += batch.request[resource] * (batch.pods - batch.standing.total())
            for pool, pods in batch.standing.items():
                free[pool] -= batch.request[resource] * pods
        filled = defaultdict[str, float](float)
        for usable, amount in (+waiting).items():
            if amount > (room := sum(free[pool] for pool in usable)):
                return True
            for pool in usable:
                filled[pool] += amount / room
        return any(free[pool] < 0 or filled[pool] > 1 for pool in free)

    def _find_pools(self, nodes: NodeSet) -> tuple[str, ...]:
        return tuple(name for name, pool in self._sets.items() if pool & nodes)


def _why_left_out(node: Node) -> str:
    if not node.ready:
        return "not ready"
    return "cordoned" if node.cordoned else "open to no tenant's pod"
