"""The nodes and pods in what kubectl prints."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from fairalloc_cli.kubernetes.fields import Field
from fairalloc_cli.kubernetes.pod_request import Amounts, pod_request
from fairalloc_cli.readers.documents import read_documents
from fairalloc_cli.readers.errors import InputError

KUBECTL = "'kubectl get nodes,pods -A -o json'"
_LISTS = ("List", "NodeList", "PodList")
# Only ASCII fields are read, so a file that is not Unicode can use any code page without gaps.
_ANY_CODE_PAGE = "cp437"


class Node(NamedTuple):
    allocatable: Amounts
    schedulable: bool


class Pod(NamedTuple):
    tenant: str  # empty for a pod without the label that names tenants
    request: Amounts
    placed: bool
    finished: bool


@dataclass
class Cluster:
    """Nodes by name and pods by namespace and name, so that an object counts once."""

    nodes: dict[str, Node] = field(default_factory=dict)
    pods: dict[tuple[str, str], Pod] = field(default_factory=dict)
    repeats: int = 0
    other_kinds: Counter[str] = field(default_factory=Counter)


def read_cluster(paths: Iterable[str], label: str | None) -> Cluster:
    """A pod's tenant is the value of its `label`, or its namespace. The last copy of it wins."""
    cluster = Cluster()
    for path in paths:
        empty = True
        for tree in read_documents(path, _ANY_CODE_PAGE):
            if tree.root is not None:
                empty = False
                _add(cluster, Field(tree, tree.root), label)
        if empty:  # which is what a failed kubectl leaves behind
            raise InputError(path, "there is nothing in it")
    return cluster


def _add(cluster: Cluster, item: Field, label: str | None, implied_kind: str = "") -> None:
    match kind := _kind(item, implied_kind):
        case "Table":
            raise item.error(f"a Table holds no requests or capacities; use {KUBECTL}")
        case "Node":
            name = _name(item)
            cluster.repeats += name in cluster.nodes
            cluster.nodes[name] = _node(item)
        case "Pod":
            namespace = item["metadata"]["namespace"].text() or "default"
            tenant = namespace if label is None else item["metadata"]["labels"][label].text()
            key = namespace, _name(item)
            cluster.repeats += key in cluster.pods
            cluster.pods[key] = _pod(item, tenant)
        case _ if kind in _LISTS:
            # The API server leaves the kind out of a typed list's items.
            for element in item["items"].elements():
                _add(cluster, element, label, kind.removesuffix("List"))
        case _:
            cluster.other_kinds[kind] += 1


def _kind(item: Field, implied: str) -> str:
    """A misspelling such as `pod` is an error. Otherwise it would be skipped as another kind."""
    kind = "" if isinstance(item.node, str) else item["kind"].text() or implied
    if not kind:
        raise item.error(f"expected an object with a kind, such as {KUBECTL} prints")
    for known in ("Node", "Pod", *_LISTS):
        if kind != known and kind.strip(" .").lower() == known.lower():
            raise item["kind"].error(f"unknown kind {kind!r}; did you mean {known}?")
    return kind


def _name(item: Field) -> str:
    name = item["metadata"]["name"]
    if not name.text():
        raise name.error("every node and pod needs a name")
    return name.text()


def _node(item: Field) -> Node:
    allocatable = item["status"]["allocatable"].amounts()
    return Node(allocatable, schedulable=not item["spec"]["unschedulable"].flag())


def _pod(item: Field, tenant: str) -> Pod:
    return Pod(
        tenant,
        request={**pod_request(item["spec"]), "pods": Decimal(1)},  # a node has only so many slots
        placed=bool(item["spec"]["nodeName"].text()),
        finished=item["status"]["phase"].text() in ("Succeeded", "Failed"),
    )
