"""The classes of nodes that pods tell apart, and a name for each."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from fairalloc_kubernetes.objects.constraints import Constraints
from fairalloc_kubernetes.objects.objects import Node
from fairalloc_kubernetes.plan.node_sets import NodeIndex, NodeSet, members, union

_UNNAMED = "default"
_LONGEST_NAME = 58  # leaves room for a number within a DNS label's 63 characters


def split(index: NodeIndex, wishes: Mapping[NodeSet, int], label: str, most: int) -> list[NodeSet]:
    """The nodes in `wishes`, divided by `label` and so that each wish is a union of pools.

    `wishes` counts the pods that may use each set of nodes. If that takes more than `most` pools,
    those of the most pods are followed. Wishes for one host come last, and all together or none.
    """
    if not (counted := union(wishes)):
        return []
    pools = _refined([counted], index.by_label(label).values() if label else ())
    hosts = sorted(wish for wish in wishes if wish.bit_count() == 1)
    for wish in sorted(wishes.keys() - set(hosts), key=lambda wish: (-wishes[wish], wish)):
        if len(finer := _refined(pools, [wish])) <= most:
            pools = finer
    if len(hosts) <= most and len(finer := _refined(pools, hosts)) <= most:
        pools = finer
    return sorted(pools, key=lambda pool: pool & -pool)


def named(
    index: NodeIndex, pools: Sequence[NodeSet], label: str, constraints: Collection[Constraints]
) -> dict[str, NodeSet]:
    """By the value of `label`, or else by the taints and the labels that set each pool apart."""
    nodes = [[index.nodes[i] for i in members(pool)] for pool in pools]
    keys = [label] if label else sorted({key for each in constraints for key in _keys(each)})
    traits = [_traits(group, keys, with_taints=not label) for group in nodes]
    shared = set.intersection(*map(set, traits)) if traits and not label else set()
    found: dict[str, NodeSet] = {}
    for pool, own in zip(pools, traits, strict=True):
        words = dict.fromkeys(word for key, word in own if (key, word) not in shared)
        stem = re.sub("[^a-z0-9]+", "-", "-".join(words).lower())[:_LONGEST_NAME].strip("-")
        name = stem = stem or _UNNAMED
        number = 1
        while name in found:
            number += 1
            name = f"{stem}-{number}"
        found[name] = pool
    return dict(sorted(found.items()))


def _refined(pools: list[NodeSet], wishes: Iterable[NodeSet]) -> list[NodeSet]:
    for wish in wishes:
        pools = [part for pool in pools for part in (pool & wish, pool & ~wish) if part]
    return pools


def _keys(constraints: Constraints) -> list[str]:
    required = (each.key for term in constraints.affinity or () for each in term.labels)
    return [*constraints.node_selector, *required]


def _traits(nodes: list[Node], keys: list[str], *, with_taints: bool) -> list[tuple[str, str]]:
    """What all of `nodes` have, as a key and a word. For `gpu: "true"` the word is "gpu"."""
    first, pairs = nodes[0], []
    for key in keys:
        if key in first.labels and all(n.labels.get(key) == first.labels[key] for n in nodes):
            pairs.append((key, first.labels[key]))
    for taint in sorted(first.taints) if with_taints else ():
        if taint.repels and all(taint in node.taints for node in nodes):
            pairs.append((taint.key, taint.value))
    return [
        (key, key.rpartition("/")[2] if value in ("", "true", "present") else value)
        for key, value in pairs
    ]
