"""What is really free on each node. Nothing is let go on the service's word alone."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from fairalloc_kubernetes.controller.decision.sorting import Placed, Pods
from fairalloc_kubernetes.model.counts import Counts, add, count_request
from fairalloc_kubernetes.model.node_sets import NodeIndex, members
from fairalloc_kubernetes.objects.kinds import Pod


class Room:
    """A node's room counts what terminating pods hold as free, but can't be entered before they go.

    Attributes:
        arriving: The pods that were let go to each node, or are now, and are not bound yet.
    """

    def __init__(self, pods: Pods, index: NodeIndex) -> None:
        self._index, self._free = index, dict[str, Counts]()
        self._nowhere: set[object] = set()  # the kinds of pod for which `find` has failed
        self._standing = defaultdict[str, list[Pod]](list)
        self._leaving = defaultdict[str, Counts](Counter)
        self.arriving = defaultdict[str, list[Pod]](list)
        for placed in pods.running.values():
            for live, node in placed:
                self._standing[node].append(live.pod)
                if not live.pod.node:
                    self.arriving[node].append(live.pod)
        for pod in pods.leaving:
            add(self._leaving[pod.node], count_request(pod.request))

    def admits(self, pod: Pod, node: str) -> bool:
        """Whether the node is ready and not cordoned, and meets the pod's constraints."""
        return bool(self._index.by_name.get(node, 0) & self._index.admitted(pod.constraints))

    def fits(self, pod: Pod, node: str) -> bool:
        request = count_request(pod.request).items()
        return self.admits(pod, node) and all(self._of(node)[r] >= n for r, n in request if n)

    def find(self, pod: Pod, avoided: Collection[str]) -> str:
        """A node that the pod fits, if possible none of `avoided`; or else ""."""
        index, kind = self._index, (pod.request, pod.constraints)
        if kind not in self._nowhere:
            nodes = (index.nodes[i].name for i in members(index.admitted(pod.constraints)))
            for node in sorted(nodes, key=avoided.__contains__):
                if self.fits(pod, node):
                    return node
            self._nowhere.add(kind)
        return ""

    def take(self, pod: Pod, node: str, times: int = 1) -> None:
        add(self._of(node), count_request(pod.request), -times)

    def evict(self, pod: Pod) -> None:
        if pod.node in self._index.by_name:
            self.take(pod, pod.node, -1)
            add(self._leaving[pod.node], count_request(pod.request))

    def enter(self, unit: Sequence[Placed]) -> bool:
        """Note that these pods arrive, if they all can."""
        if not all(self.can_enter(live.pod, node) for live, node in unit):
            return False
        for live, node in unit:
            self.arriving[node].append(live.pod)
        return True

    def can_enter(self, pod: Pod, node: str) -> bool:
        """Whether kube-scheduler would bind there now a pod whose room is taken."""
        free, leaving = self._of(node), self._leaving[node]
        return all(free[r] >= leaving[r] for r, n in count_request(pod.request).items() if n)

    def _of(self, node: str) -> Counts:
        if node not in self._free:
            place = self._index.by_name[node].bit_length() - 1
            self._free[node] = free = self._index.capacities[place].copy()
            for pod in self._standing[node]:
                add(free, count_request(pod.request), -1)
        return self._free[node]
