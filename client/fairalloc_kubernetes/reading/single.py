"""One object, of any kind that is known here."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from fairalloc_files.errors import InputError
from fairalloc_files.tree import ITEMS, Pairs, Tree
from fairalloc_kubernetes.objects.kinds import Controller, Metadata
from fairalloc_kubernetes.reading import controllers, quotas
from fairalloc_kubernetes.reading.fields import Field
from fairalloc_kubernetes.reading.workloads import WorkloadReader

KUBECTL = "'kubectl get nodes,pods -A -o json'"
_VOLCANO, _KUEUE = "scheduling.volcano.sh", "kueue.x-k8s.io"


class _Kind(NamedTuple):
    table: str  # its field of Cluster
    namespaced: bool
    group: str = ""
    read: Callable[[Metadata, Field], object] | None = None  # of a spec
    read_controller: Callable[[Field, str, str], Controller] | None = None


_WORKLOADS = {"Node": _Kind("nodes", False), "Pod": _Kind("pods", True)}
_CONTROLLERS = {
    "Deployment": _Kind("deployments", True, read_controller=controllers.replicated),
    "StatefulSet": _Kind("stateful_sets", True, read_controller=controllers.replicated),
    "Job": _Kind("jobs", True, read_controller=controllers.job),
    "Workload": _Kind("workloads", True, _KUEUE, read_controller=controllers.kueue_workload),
    "PodGroup": _Kind("pod_groups", True, _VOLCANO, read_controller=controllers.pod_group),
}
_QUOTAS = {
    "Namespace": _Kind("namespace_objects", False, "", lambda metadata, _: metadata),
    "ResourceQuota": _Kind("resource_quotas", True, "", quotas.resource_quota),
    "LimitRange": _Kind("limit_ranges", True, "", quotas.limit_range),
    "Queue": _Kind("volcano_queues", False, _VOLCANO, quotas.volcano_queue),
    "ClusterQueue": _Kind("cluster_queues", False, _KUEUE, quotas.cluster_queue),
    "Cohort": _Kind("cohorts", False, _KUEUE, quotas.cohort),
    "LocalQueue": _Kind("local_queues", True, _KUEUE, quotas.local_queue),
    "ResourceFlavor": _Kind("resource_flavors", False, _KUEUE, quotas.resource_flavor),
}
# Where an object of the core API has a field that no other kind has.
_TELLTALES = {
    "Node": ("status", "allocatable"),
    "Pod": ("spec", "containers"),
    "ResourceQuota": ("spec", "hard"),
    "LimitRange": ("spec", "limits"),
}


class Found(NamedTuple):
    kind: str
    table: str = ""  # its field of Cluster; empty for a kind that is skipped
    key: str | tuple[str, str] = ""  # in that table
    value: Any = None


class ObjectReader:
    """The arguments are a WorkloadReader's. Unless `strict`, it reads only nodes and pods."""

    def __init__(self, label: str | None = None, *, strict: bool = True) -> None:
        self._workloads = WorkloadReader(label, strict=strict)
        self._kinds = _WORKLOADS | _CONTROLLERS | _QUOTAS if strict else _WORKLOADS
        self.lists = {"List", *(f"{kind}List" for kind in self._kinds)}
        self._spellings = {kind.lower(): kind for kind in (*self._kinds, *self.lists)}

    def read_parsed(self, document: dict[str, Any], implied_kind: str = "") -> Found:
        """An object from the API server, which leaves the kind out of a list's items."""
        item = Field(Tree("the API server", None), document)
        return self.read(item, self.kind_of(item, implied_kind))

    def kind_of(self, item: Field, implied: str) -> str:
        """A misspelling such as `pod` is an error, or it would be skipped as another kind."""
        kind = stated_or_evident_kind(item, implied)
        if not kind:
            raise item.error(f"expected an object with a kind, such as {KUBECTL} prints")
        if kind == "Table":
            raise item.error(f"a Table holds no requests or capacities; use {KUBECTL}")
        if (known := self._spellings.get(kind.strip(" .").lower(), kind)) != kind:
            raise item["kind"].error(f"unknown kind {kind!r}; did you mean {known}?")
        return kind

    def read(self, item: Field, kind: str) -> Found:
        if not (known := self._kinds.get(kind)):
            return Found(kind)
        # Other projects use these names too: Longhorn has a Node, and RabbitMQ a Queue.
        version = item.entries().get("apiVersion")
        group = version.rpartition("/")[0] if isinstance(version, str) else ""
        if "." in group and group != known.group:
            return Found(f"{kind}.{group}")

        namespace = name = ""
        try:
            metadata = item["metadata"]
            if known.namespaced:
                namespace = sys.intern(metadata["namespace"].text() or "default")
            if not (name := metadata["name"].text()):
                what = "node and pod" if kind in _WORKLOADS else kind
                raise metadata["name"].error(f"every {what} needs a name")
            if known.read:
                marks = metadata["labels"].labels(), metadata["annotations"].annotations()
                value = known.read(Metadata(name, namespace, *marks), item["spec"])
            elif known.read_controller:
                value = known.read_controller(item, namespace, name)
            elif kind == "Pod":
                value = self._workloads.pod(item, namespace, name)
            else:
                value = self._workloads.node(item, name)
        except InputError as error:
            full_name = f"{namespace}/{name}" if namespace and name else name
            raise error.about(f"{kind} {full_name}".strip()) from None
        return Found(kind, known.table, (namespace, name) if namespace else name, value)


def stated_or_evident_kind(item: Field, implied: str) -> str:
    """Its own, its list's, or the one that its fields leave no doubt about. Otherwise empty."""
    if not isinstance(item.node, Pairs | dict):
        return "List" if isinstance(item.node, list) and not item.location else ""
    if kind := item["kind"].text() or implied:
        return kind
    if isinstance(item[ITEMS].node, list):
        return "List"
    kinds = [
        kind
        for kind, (part, key) in _TELLTALES.items()
        if isinstance(item[part].node, Pairs | dict) and key in item[part].entries()
    ]
    return kinds[0] if len(kinds) == 1 and item["apiVersion"].node in (None, "v1") else ""
