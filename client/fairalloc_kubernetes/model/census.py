"""A cluster as an instance, with an account of what was left out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from fairalloc import Agent, Instance
from fairalloc_files.listing import listed
from fairalloc_kubernetes.objects.bundles import summed
from fairalloc_kubernetes.objects.kinds import Cluster, Node, Pod, ResourceList
from fairalloc_kubernetes.objects.names import is_system_namespace
from fairalloc_kubernetes.objects.resources import is_extended


class Census:
    """The nodes that can take pods, and the unfinished pods of each tenant that asks for something.

    Without `resources`, it counts cpu, memory and the extended resources that those pods ask for.
    """

    def __init__(self, cluster: Cluster, resources: Sequence[str], label: str | None) -> None:
        self._skipped: Counter[str] = Counter()
        self._by_namespace = label is None
        self._cut_short = cluster.cut_short
        self.nodes = self._usable_nodes(cluster)
        tenants = self._pods_by_tenant(cluster, label)
        self._skipped["earlier copies of a node or pod"] = cluster.repeats
        for kind, count in sorted(cluster.other_kinds.items()):
            self._skipped[f"objects of kind {kind}"] = count

        # Before idle tenants are dropped: a pod that only claims a device seems to ask for nothing.
        self._claimants = [
            f"{pod.namespace}/{pod.name}"
            for pods in tenants.values()
            for pod in pods
            if pod.claims_devices
        ]
        self.offered = summed(node.allocatable for node in self.nodes)
        requests = (pod.request for pods in tenants.values() for pod in pods)
        self.requested = sorted(name for name, amount in summed(requests).items() if amount)
        self.resources = resources or ["cpu", "memory", *filter(is_extended, self.requested)]

        # Such a tenant would be granted nothing, and a quota of 0 would shut it out.
        idle = [name for name, pods in tenants.items() if not any(map(self._asks, pods))]
        reason = f"pods of tenants that request nothing: {', '.join(idle)}"
        self._skipped[reason] = sum(len(tenants.pop(name)) for name in idle)
        self.tenants = tenants

    def instance(self, *, capped: bool) -> Instance:
        agents = [
            Agent(
                name,
                self._counted(summed(pod.request for pod in pods), per=len(pods)),
                usage=self._counted(summed(pod.request for pod in pods if pod.node)),
                max_tasks=len(pods) if capped else None,
            )
            for name, pods in self.tenants.items()
        ]
        return Instance(dict.fromkeys(self.resources, 0.0) | self._counted(self.offered), agents)

    def skipped(self) -> list[tuple[int, str]]:
        return [(count, what) for what, count in self._skipped.items() if count]

    def remarks(self) -> Iterator[str]:
        if empty := sum(not self._asks(pod) for pods in self.tenants.values() for pod in pods):
            yield f"Pods that request nothing, and so lower their tenant's mean: {empty:,}."
        if ignored := [name for name in self.requested if name not in (*self.resources, "pods")]:
            yield f"Requested but left out (see --resources): {', '.join(ignored)}."
        for resource in self.resources:
            if resource in self.requested and not self.offered.get(resource):
                yield (
                    f"Warning: no schedulable node has {resource}, so a tenant that asks for it "
                    "gets nothing at all; --resources can leave it out."
                )
        yield from self._pitfalls()
        for problem in self._cut_short:
            yield f"Warning: THE INSTANCE IS INCOMPLETE. {problem}."

    def _pitfalls(self) -> Iterator[str]:
        dead = [node.name for node in self.nodes if not node.ready]
        if dead:
            yield (
                f"Warning: the capacity counts nodes that are not ready: {listed(sorted(dead))}. "
                "'fairalloc plan' leaves them out."
            )
        tainted = [n.name for n in self.nodes if n.ready and any(t.repels for t in n.taints)]
        if tainted:
            yield (
                "Warning: the capacity counts tainted nodes as open to all: "
                f"{listed(sorted(tainted))}. "
                "'fairalloc plan' gives them only to pods that tolerate the taints."
            )
        system = [n for n in self.tenants if self._by_namespace and is_system_namespace(n)]
        if system:
            yield (
                f"Warning: system namespaces became agents: {listed(system)}. A quota could refuse "
                "their pods; 'fairalloc plan' counts them as overhead."
            )
        if self._claimants:
            yield (
                "Warning: devices claimed through dynamic resource allocation are not counted, "
                f"for these pods: {listed(sorted(self._claimants))}."
            )

    def _usable_nodes(self, cluster: Cluster) -> list[Node]:
        nodes = []
        for node in cluster.nodes.values():
            if node.cordoned:
                self._skipped["unschedulable nodes"] += 1
            elif not any(node.allocatable.values()):
                self._skipped["nodes with nothing allocatable"] += 1
            else:
                nodes.append(node)
        return nodes

    def _pods_by_tenant(self, cluster: Cluster, label: str | None) -> dict[str, list[Pod]]:
        tenants = defaultdict(list)
        for pod in cluster.pods.values():
            if pod.finished:
                self._skipped["finished pods"] += 1
            elif not pod.tenant:
                self._skipped[f"pods without the label {label}"] += 1
            else:
                tenants[pod.tenant].append(pod)
        return dict(sorted(tenants.items()))

    def _asks(self, pod: Pod) -> bool:
        return any(map(pod.request.get, self.resources))

    def _counted(self, amounts: ResourceList, per: int = 1) -> dict[str, float]:
        return {name: float(amounts[name] / per) for name in self.resources if amounts.get(name)}
