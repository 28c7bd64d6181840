"""Sets of nodes as the bits of an integer, so that a pod is matched against all nodes at once."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property, lru_cache, reduce
from itertools import accumulate
from operator import or_
from typing import TypeAlias

from fairalloc_kubernetes.model.counts import Counts, count_request
from fairalloc_kubernetes.objects.bundles import summed
from fairalloc_kubernetes.objects.constraints import Constraints, Requirement, Taint, Term
from fairalloc_kubernetes.objects.kinds import Node, ResourceList

NodeSet: TypeAlias = int  # bit i stands for the i-th node


def union(sets: Iterable[NodeSet]) -> NodeSet:
    return reduce(or_, sets, 0)


def members(nodes: NodeSet) -> Iterator[int]:
    while nodes:
        lowest = nodes & -nodes
        yield lowest.bit_length() - 1
        nodes ^= lowest


class NodeIndex:
    """Nodes by their labels, their taints and the room that they have."""

    def __init__(self, nodes: Sequence[Node], capacities: Sequence[Counts]) -> None:
        self.nodes, self.capacities = nodes, capacities
        self.by_name = {node.name: 1 << index for index, node in enumerate(nodes)}
        self._all = (1 << len(nodes)) - 1
        self._by_label: dict[str, dict[str, NodeSet]] = {}
        self._by_size: dict[str, tuple[list[int], list[NodeSet]]] = {}
        self._by_taints = defaultdict[tuple[Taint, ...], NodeSet](int)
        for node in nodes:
            repelling = tuple(taint for taint in node.taints if taint.repels)
            self._by_taints[repelling] |= self.by_name[node.name]
        self.admitted = cache(self._admitted)
        self.large_enough = lru_cache(4096)(self._large_enough)

    @cached_property
    def total(self) -> Counts:
        return Counter(summed(self.capacities))

    @cached_property
    def _label_keys(self) -> set[str]:
        return set().union(*(node.labels for node in self.nodes))

    def by_label(self, key: str) -> Mapping[str, NodeSet]:
        if key not in self._by_label:
            self._by_label[key] = values = defaultdict[str, NodeSet](int)
            for node in self.nodes if key in self._label_keys else ():
                if key in node.labels:
                    values[node.labels[key]] |= self.by_name[node.name]
        return self._by_label[key]

    def _admitted(self, constraints: Constraints) -> NodeSet:
        """The nodes that meet the selector and the affinity, and whose taints are tolerated."""
        found = union(
            nodes
            for taints, nodes in self._by_taints.items()
            if all(map(constraints.tolerates, taints))
        )
        for key, value in constraints.node_selector.items():
            found &= self.by_label(key).get(value, 0)
        if constraints.affinity is not None:
            found &= union(map(self._matching, constraints.affinity))
        return found

    def _large_enough(self, request: ResourceList) -> NodeSet:
        found = self._all
        for resource, amount in count_request(request).items():
            if amount > self.total[resource]:  # so a made-up resource costs no walk over the nodes
                return 0
            if amount:
                sizes, at_least = self._sizes(resource)
                found &= at_least[bisect_left(sizes, amount)]
        return found

    def _matching(self, term: Term) -> NodeSet:
        found = self._all if term.labels or term.fields else 0
        for requirement in term.labels:
            found &= self._meeting(requirement, self.by_label(requirement.key))
        for requirement in term.fields:
            found &= self._meeting(requirement, self.by_name)
        return found

    def _meeting(self, requirement: Requirement, by_value: Mapping[str, NodeSet]) -> NodeSet:
        if requirement.operator in ("In", "NotIn"):  # without a walk over every host's name
            listed = union(by_value.get(value, 0) for value in requirement.values)
            return listed if requirement.operator == "In" else self._all & ~listed
        if requirement.holds({}):
            return self._all & ~union(by_value.values())
        key = requirement.key
        return union(nodes for value, nodes in by_value.items() if requirement.holds({key: value}))

    def _sizes(self, resource: str) -> tuple[list[int], list[NodeSet]]:
        """The nodes' amounts in rising order, and for each the nodes from there on."""
        if resource not in self._by_size:
            order = sorted((room[resource], 1 << i) for i, room in enumerate(self.capacities))
            at_least = accumulate((node for _, node in reversed(order)), or_, initial=0)
            self._by_size[resource] = [size for size, _ in order], list(at_least)[::-1]
        return self._by_size[resource]
