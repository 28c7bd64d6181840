"""The nodes of Kueue's stored flavors.

Kueue counts what it has admitted by the flavor's name. So a node stays with the flavor that
selects it, whatever the pods tell apart today.
"""

from collections.abc import Collection

from fairalloc_kubernetes.model.inherited import cluster_queues_by_tenant
from fairalloc_kubernetes.model.node_sets import NodeIndex, NodeSet, members, union
from fairalloc_kubernetes.objects.constraints import Constraints, Toleration
from fairalloc_kubernetes.objects.kinds import Cluster, ResourceFlavor

_ANY_TAINT = Toleration(operator="Exists")


def nodes_of(flavor: ResourceFlavor, index: NodeIndex) -> NodeSet:
    """Those with its labels and its taints. Kueue doesn't need the nodes to have the taints."""
    labelled = index.admitted(Constraints(flavor.node_labels, tolerations=(_ANY_TAINT,)))
    taints = set(flavor.node_taints)
    tainted = union(1 << i for i in members(labelled) if taints <= set(index.nodes[i].taints))
    return tainted if tainted or not flavor.node_labels else labelled


def stored_flavors(
    cluster: Cluster, tenants: Collection[str], index: NodeIndex
) -> dict[str, NodeSet]:
    """Ours and those of the tenants' queues. Of several, a node goes to the narrowest."""
    queues = [q for name, q in cluster_queues_by_tenant(cluster).items() if name in tenants]
    listed = {quota.flavor for queue in queues for quota in queue.quotas}
    selected = {
        name: nodes_of(flavor, index)
        for name, flavor in cluster.resource_flavors.items()
        if name in listed or flavor.metadata.is_ours
    }
    found, taken = {}, 0
    for name in sorted(selected, key=lambda name: (selected[name].bit_count(), name)):
        found[name] = selected[name] & ~taken
        taken |= selected[name]
    return found
