"""The cluster as last seen. Events, lists and the answers to writes go in, and a View comes out.

They may come late or twice: of two versions of an object, the higher resourceVersion stands.
"""

import threading
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

from fairalloc_files.errors import InputError
from fairalloc_kubernetes.controller.reading import Document, read_pod
from fairalloc_kubernetes.controller.view import MANAGED, LivePod, View
from fairalloc_kubernetes.model.config import ConfigFile
from fairalloc_kubernetes.model.counts import count
from fairalloc_kubernetes.objects.kinds import Node
from fairalloc_kubernetes.objects.names import UnacceptableError
from fairalloc_kubernetes.reading.single import ObjectReader

_READER = ObjectReader()


def is_managed(namespace: Document) -> bool:
    return bool(namespace["metadata"].get("labels", {}).get(MANAGED) == "true")


def _read_node(document: Document) -> Node | str:
    """Or a warning."""
    try:
        node: Node = _READER.read_parsed(document, "Node").value
        count(node.allocatable)
    except (InputError, UnacceptableError) as error:
        return f"the node {document['metadata']['name']} is left out: {error}"
    return node


def _min_count(group: Document) -> int:
    return int(group["spec"].get("schedulingPolicy", {}).get("gang", {}).get("minCount", 1))


# What is kept of each kind. None is nothing.
_READ: dict[str, Callable[[Document], Any]] = {
    "pods": read_pod,
    "nodes": _read_node,
    "namespaces": lambda namespace: is_managed(namespace) or None,
    "resourcequotas": lambda quota: quota["metadata"]["namespace"],
    "podgroups": _min_count,
}
KINDS = tuple(_READ)


@dataclass
class _Table:
    values: dict[Any, Any] = field(default_factory=dict)
    versions: dict[Hashable, int] = field(default_factory=dict)  # of deleted objects too
    complete_to: int = 0  # every change up to this version has been seen


class Store:
    """Threads may share one. A `kind` is one of KINDS.

    Attributes:
        changes: How often something has changed that a View shows.
        unbound: The pods, by uid, that are gated, or were let go and have no node yet.
        landed_elsewhere: How many pods were seen to bind to another node than the chosen one.
    """

    def __init__(self) -> None:
        self._tables = {kind: _Table() for kind in KINDS}
        self._lock = threading.Lock()
        self.changes = self.landed_elsewhere = 0
        self.unbound: set[str] = set()

    def put(self, kind: str, document: Document) -> Any:
        """An object that was added, changed or written. Returns what was read of it."""
        value = _READ[kind](document)
        with self._lock:
            if _version(document) > self._tables[kind].complete_to:
                self._set(kind, _key(kind, document), _version(document), value)
        return value

    def delete(self, kind: str, document: Document) -> None:
        with self._lock:
            self._set(kind, _key(kind, document), _version(document), None)

    def replace(self, kind: str, version: int, documents: Iterable[Document]) -> None:
        """A full list. What it lacks has vanished, unless that is newer than the list."""
        listed = {_key(kind, each): (_version(each), _READ[kind](each)) for each in documents}
        with self._lock:
            if version < self._tables[kind].complete_to:
                return
            for key in self._tables[kind].values.keys() - listed.keys():
                self._set(kind, key, version, None)
            for key, entry in listed.items():
                self._set(kind, key, *entry)
        self.bookmark(kind, version)

    def bookmark(self, kind: str, version: int) -> None:
        """Nothing up to `version` is still to come, so earlier deletions can be forgotten."""
        with self._lock:
            table = self._tables[kind]
            table.complete_to = max(table.complete_to, version)
            for key in table.versions.keys() - table.values.keys():
                if table.versions[key] <= version:
                    del table.versions[key]

    def view(self, config: ConfigFile) -> View:
        """A snapshot, which later events leave alone."""
        with self._lock:
            seen = {kind: table.values.copy() for kind, table in self._tables.items()}
        nodes = {name: node for name, node in seen["nodes"].items() if isinstance(node, Node)}
        managed, with_quota = set(seen["namespaces"]), set(seen["resourcequotas"].values())
        return View(nodes, seen["pods"], managed, seen["podgroups"], with_quota, config)

    def warnings(self) -> list[str]:
        with self._lock:
            return [each for each in self._tables["nodes"].values.values() if isinstance(each, str)]

    def _set(self, kind: str, key: Any, version: int, value: Any) -> None:
        table = self._tables[kind]
        known = table.versions.get(key, -1)
        if version < known or (version == known and value is not None):
            return
        table.versions[key] = version
        old = table.values.pop(key, None)
        if value is not None:
            table.values[key] = value
        if kind == "pods":
            self._follow(key, old, value)
            if old and value and not value.gated:  # a gated one's next write needs its version
                old = old._replace(version=version)
        self.changes += old != value

    def _follow(self, uid: str, old: LivePod | None, new: LivePod | None) -> None:
        if new and (new.gated or new.let_go) and not (new.pod.node or new.pod.finished):
            self.unbound.add(uid)
        else:
            self.unbound.discard(uid)
        if old and new and new.pod.node and not old.pod.node:
            self.landed_elsewhere += new.chosen not in ("", new.pod.node)


def _key(kind: str, document: Document) -> Hashable:
    metadata = document["metadata"]
    name: str = metadata["uid" if kind == "pods" else "name"]
    return (metadata["namespace"], name) if kind in ("podgroups", "resourcequotas") else name


def _version(document: Document) -> int:
    return int(document["metadata"]["resourceVersion"])
