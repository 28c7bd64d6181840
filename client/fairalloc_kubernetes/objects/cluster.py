"""The objects in what kubectl prints."""

import sys
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from fairalloc_files.documents import read_documents
from fairalloc_files.errors import InputError
from fairalloc_files.tree import ITEMS, Item, Pairs
from fairalloc_kubernetes.objects import read_quotas
from fairalloc_kubernetes.objects.fields import Field
from fairalloc_kubernetes.objects.objects import Cluster, Metadata
from fairalloc_kubernetes.objects.pages import Page, missing_pages, read_page
from fairalloc_kubernetes.objects.read_workloads import WorkloadReader

KUBECTL = "'kubectl get nodes,pods -A -o json'"
_VOLCANO, _KUEUE = "scheduling.volcano.sh", "kueue.x-k8s.io"


class _Kind(NamedTuple):
    table: str  # its field of Cluster
    namespaced: bool
    group: str = ""
    read: Callable[[Metadata, Field], object] | None = None  # None for nodes and pods


_WORKLOADS = {"Node": _Kind("nodes", False), "Pod": _Kind("pods", True)}
_QUOTAS = {
    "ResourceQuota": _Kind("resource_quotas", True, "", read_quotas.resource_quota),
    "LimitRange": _Kind("limit_ranges", True, "", read_quotas.limit_range),
    "Queue": _Kind("volcano_queues", False, _VOLCANO, read_quotas.volcano_queue),
    "ClusterQueue": _Kind("cluster_queues", False, _KUEUE, read_quotas.cluster_queue),
    "Cohort": _Kind("cohorts", False, _KUEUE, read_quotas.cohort),
    "LocalQueue": _Kind("local_queues", True, _KUEUE, read_quotas.local_queue),
    "ResourceFlavor": _Kind("resource_flavors", False, _KUEUE, read_quotas.resource_flavor),
}


def read_cluster(paths: Iterable[str], label: str | None = None, *, strict: bool = True) -> Cluster:
    """A pod's tenant is the value of its `label`, or its namespace. An object's last copy wins.

    Unless `strict`, it reads only nodes and pods, refuses only what a plain instance cannot do
    without, and notes a list that is cut short in `cut_short`.
    """
    reader = _Reader(label, strict)
    for path in paths:
        reader.read_file(path)
    for error in missing_pages(reader.pages):
        if strict:
            raise error
        reader.cluster.cut_short.append(str(error))
    return reader.cluster


class _Object(NamedTuple):
    kind: str
    key: str | tuple[str, str] = ""
    value: object = None  # None for a kind that is skipped


class _Reader:
    def __init__(self, label: str | None, strict: bool) -> None:
        self.cluster = Cluster()
        self.pages: list[Page] = []
        self._strict = strict
        self._workloads = WorkloadReader(label, strict=strict)
        self._kinds = _WORKLOADS | _QUOTAS if strict else _WORKLOADS
        self._lists = {"List", *(f"{kind}List" for kind in self._kinds)}
        self._spellings = {kind.lower(): kind for kind in (*self._kinds, *self._lists)}

    def read_file(self, path: str) -> None:
        empty = True
        early: list[_Object | Field] = []
        for tree in read_documents(path, lambda item: early.append(self._read_early(item))):
            if tree.root is not None:
                empty = False
                self._add(Field(tree, tree.root), early=early)
            early.clear()
        if empty:  # which is what a failed kubectl leaves behind
            raise InputError(path, "there is nothing in it")

    def _read_early(self, item: Item) -> _Object | Field:
        """kubectl prints a list's kind after its items. One that needs it has to wait."""
        field = Field(item.tree, item.tree.root, (ITEMS, item.position))
        implied_kind = Field(item.tree, item.heading)["kind"].text().removesuffix("List")
        if not isinstance(field.node, Pairs) or not (implied_kind or field["kind"].node):
            return field
        kind = self._kind(field, implied_kind)
        return field if kind in self._lists else self._object(field, kind)

    def _add(
        self, item: _Object | Field, implied_kind: str = "", early: Sequence[_Object | Field] = ()
    ) -> str:
        """Returns the kind. `early` stands for the items of a list that was streamed."""
        if isinstance(item, _Object):
            self._keep(item)
            return item.kind
        kind = self._kind(item, implied_kind)
        if kind not in self._lists:
            return self._add(self._object(item, kind))
        # The API server leaves the kind out of a typed list's items.
        implied_kind = kind.removesuffix("List")
        kinds = [self._add(element, implied_kind) for element in early or item[ITEMS].elements()]
        try:
            last_kind = kinds[-1] if kinds else implied_kind
            self.pages.append(read_page(item["metadata"], last_kind, len(kinds)))
        except InputError:
            if self._strict:
                raise
        return kind

    def _keep(self, found: _Object) -> None:
        if found.value is None:
            self.cluster.other_kinds[found.kind] += 1
            return
        table = getattr(self.cluster, self._kinds[found.kind].table)
        self.cluster.repeats += found.key in table
        table[found.key] = found.value

    def _kind(self, item: Field, implied: str) -> str:
        """A misspelling such as `pod` is an error, or it would be skipped as another kind."""
        kind = "" if isinstance(item.node, str) else item["kind"].text() or implied
        if not kind:
            raise item.error(f"expected an object with a kind, such as {KUBECTL} prints")
        if kind == "Table":
            raise item.error(f"a Table holds no requests or capacities; use {KUBECTL}")
        if (known := self._spellings.get(kind.strip(" .").lower(), kind)) != kind:
            raise item["kind"].error(f"unknown kind {kind!r}; did you mean {known}?")
        return kind

    def _object(self, item: Field, kind: str) -> _Object:
        if not (known := self._kinds.get(kind)):
            return _Object(kind)
        # Other projects use these names too: Longhorn has a Node, and RabbitMQ a Queue.
        version = item.entries().get("apiVersion")
        group = version.rpartition("/")[0] if isinstance(version, str) else ""
        if "." in group and group != known.group:
            return _Object(f"{kind}.{group}")

        namespace = name = ""
        try:
            metadata = item["metadata"]
            if known.namespaced:
                namespace = sys.intern(metadata["namespace"].text() or "default")
            if not (name := metadata["name"].text()):
                what = kind if known.read else "node and pod"
                raise metadata["name"].error(f"every {what} needs a name")
            if known.read:
                marks = metadata["labels"].labels(), metadata["annotations"].annotations()
                value = known.read(Metadata(name, namespace, *marks), item["spec"])
            elif kind == "Pod":
                value = self._workloads.pod(item, namespace, name)
            else:
                value = self._workloads.node(item, name)
        except InputError as error:
            full_name = f"{namespace}/{name}" if namespace and name else name
            raise error.about(f"{kind} {full_name}".strip()) from None
        return _Object(kind, (namespace, name) if namespace else name, value)
