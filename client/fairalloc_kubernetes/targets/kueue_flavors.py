"""A ResourceFlavor for each pool, with the labels and taints that set its nodes apart."""

from collections.abc import Iterator, Sequence

from fairalloc_files.numbers import counted
from fairalloc_kubernetes.model.pools import Pool, shared_labels, shared_taints
from fairalloc_kubernetes.objects.kinds import Node
from fairalloc_kubernetes.plan.values import Plan
from fairalloc_kubernetes.targets.kueue import API_VERSION
from fairalloc_kubernetes.targets.manifest import Manifest, Warn, manifest, unless_empty

_MAX_LABELS = _MAX_TAINTS = 8
_HOSTNAME = "kubernetes.io/hostname"


def resource_flavors(plan: Plan, warn: Warn) -> Iterator[Manifest]:
    # Kueue ignores a pod's selector if the flavor lacks its key.
    constraints = {pod.constraints for tenant in plan.tenants for pod in tenant.pods.values()}
    selected = sorted({key for each in constraints for key in each.label_keys})
    pools = plan.survey.pools.by_name
    for name, pool in pools.items():
        others = [node for other in pools if other != name for node in pools[other].nodes]
        labels, strays = _labels(pool, others, [plan.survey.pools.label, *selected])
        if strays:
            warn(
                f"no labels set the pool {name} apart from "
                f"{counted(len(strays), 'other node')}, such as {strays[0].name}, so its flavor's "
                "pods may land there; give each pool its own value of one label, and name that "
                "with --pool-label"
            )
        taints = shared_taints(pool)  # only pods that tolerate them get the flavor
        if len(taints) > _MAX_TAINTS:
            warn(f"the flavor {name} holds only {_MAX_TAINTS} of its {len(taints)} taints")
        spec = unless_empty(
            nodeLabels=dict(sorted(labels.items())),
            nodeTaints=[unless_empty(**taint._asdict()) for taint in taints[:_MAX_TAINTS]],
        )
        yield manifest(API_VERSION, "ResourceFlavor", name, spec)


def _labels(
    pool: Pool, others: Sequence[Node], wanted: Sequence[str]
) -> tuple[dict[str, str], Sequence[Node]]:
    """Labels that all the pool's nodes have, and the other nodes that have them too."""
    shared = shared_labels(pool)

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
