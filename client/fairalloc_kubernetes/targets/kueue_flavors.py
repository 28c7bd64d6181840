"""A ResourceFlavor for each pool, with the labels and taints that set its nodes apart."""

from collections.abc import Iterator, Sequence

from fairalloc_files.numbers import counted
from fairalloc_kubernetes.objects.constraints import Taint
from fairalloc_kubernetes.objects.objects import Node
from fairalloc_kubernetes.plan.model import Plan, Pool
from fairalloc_kubernetes.targets.kueue import API_VERSION
from fairalloc_kubernetes.targets.manifest import Manifest, Warn, manifest, unless_empty

_MAX_LABELS = _MAX_TAINTS = 8
_HOSTNAME = "kubernetes.io/hostname"


def resource_flavors(plan: Plan, warn: Warn) -> Iterator[Manifest]:
    selected = _selected_keys(plan)
    for pool in plan.pools:
        others = [
            node for other in plan.pools if other is not pool for node in other.nodes.values()
        ]
        labels, strays = _labels(pool, others, [plan.pool_label, *selected])
        if strays:
            warn(
                f"no labels set the pool {pool.name} apart from "
                f"{counted(len(strays), 'other node')}, such as {strays[0].name}, so its flavor's "
                "pods may land there; give each pool its own value of one label, and name that "
                "with --pool-label"
            )
        taints = _taints(pool)
        if len(taints) > _MAX_TAINTS:
            warn(f"the flavor {pool.name} holds only {_MAX_TAINTS} of its {len(taints)} taints")
        spec = unless_empty(
            nodeLabels=dict(sorted(labels.items())),
            nodeTaints=[unless_empty(**taint._asdict()) for taint in taints[:_MAX_TAINTS]],
        )
        yield manifest(API_VERSION, "ResourceFlavor", pool.name, spec)


def _selected_keys(plan: Plan) -> list[str]:
    """The labels that pods select by. Kueue ignores a selector whose key the flavor lacks."""
    keys: set[str] = set()
    for constraints in {pod.constraints for tenant in plan.tenants for pod in tenant.pods.values()}:
        keys.update(constraints.node_selector)
        keys.update(wanted.key for term in constraints.affinity or () for wanted in term.labels)
    return sorted(keys)


def _labels(
    pool: Pool, others: Sequence[Node], wanted: Sequence[str]
) -> tuple[dict[str, str], Sequence[Node]]:
    """Labels that all the pool's nodes have, and the other nodes that have them too."""
    first, *rest = pool.nodes.values()
    shared = {
        key: value
        for key, value in sorted(first.labels.items())
        if all(node.labels.get(key) == value for node in rest)
    }

    def matching(key: str) -> list[Node]:
        return [node for node in others if node.labels.get(key) == shared[key]]

    def merit(key: str) -> tuple[bool, bool, bool, int]:
        # A host's name comes last, since it would not select the node that replaces this one.
        return key != wanted[0], key not in wanted, key == _HOSTNAME, len(matching(key))

    chosen: dict[str, str] = {}
    while len(chosen) < _MAX_LABELS:
        useful = [key for key in shared if len(matching(key)) < len(others)]
        if not useful:
            break
        key = min(useful, key=merit)
        chosen[key], others = shared[key], matching(key)
    for key in wanted:
        if key in shared and len(chosen) < _MAX_LABELS:
            chosen[key] = shared[key]
    return chosen, others


def _taints(pool: Pool) -> list[Taint]:
    """Those of all its nodes. Kueue gives the flavor only to pods that tolerate them."""
    shared = set.intersection(*(set(node.taints) for node in pool.nodes.values()))
    return sorted(taint for taint in shared if taint.repels)
