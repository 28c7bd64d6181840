"""The objects in what kubectl prints."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from fairalloc_files.documents import read_documents
from fairalloc_files.errors import InputError
from fairalloc_files.text import suffix_of
from fairalloc_files.tree import ITEMS, Item
from fairalloc_kubernetes.objects.kinds import Cluster
from fairalloc_kubernetes.reading.fields import Field
from fairalloc_kubernetes.reading.pages import Page, missing_pages, read_page
from fairalloc_kubernetes.reading.single import Found, ObjectReader, stated_or_evident_kind

_SUFFIXES = (".json", ".yaml", ".yml")


def read_cluster(paths: Iterable[str], label: str | None = None, *, strict: bool = True) -> Cluster:
    """A pod's tenant is the value of its `label`, or its namespace. An object's last copy wins.

    Unless `strict`, it reads only nodes and pods, refuses only what a plain instance cannot do
    without, and notes a list that is cut short in `cut_short`.
    """
    reader = _Reader(label, strict)
    for path in paths:
        for file in _files(path):
            reader.read_file(file)
    for error in missing_pages(reader.pages):
        if strict:
            raise error
        reader.cluster.cut_short.append(str(error))
    return reader.cluster


def _files(path: str) -> list[str]:
    """Of a folder, the JSON and YAML files at any depth that are not hidden, in order of name."""
    if path == "-" or not (folder := Path(path)).is_dir():
        return [path]
    files = sorted(
        str(file)
        for file in folder.rglob("*")
        if suffix_of(file.name) in _SUFFIXES
        and not file.is_dir()
        and not any(part.startswith(".") for part in file.relative_to(folder).parts)
    )
    if not files:
        raise InputError(path, "this folder has no .json, .yaml or .yml file")
    return files


class _Reader:
    def __init__(self, label: str | None, strict: bool) -> None:
        self.cluster = Cluster()
        self.pages: list[Page] = []
        self._strict = strict
        self._objects = ObjectReader(label, strict=strict)

    def read_file(self, path: str) -> None:
        empty = True
        early: list[Found | Field] = []
        for tree in read_documents(path, lambda item: early.append(self._read_early(item))):
            if tree.root is not None:
                empty = False
                self._add(Field(tree, tree.root), early=early)
            early.clear()
        if empty:  # which is what a failed kubectl leaves behind
            raise InputError(path, "there is nothing in it")

    def _read_early(self, item: Item) -> Found | Field:
        """kubectl prints a list's kind after its items. One that needs it has to wait."""
        field = Field(item.tree, item.tree.root, (ITEMS, item.position))
        implied_kind = Field(item.tree, item.heading)["kind"].text().removesuffix("List")
        if not stated_or_evident_kind(field, implied_kind):
            return field
        kind = self._objects.kind_of(field, implied_kind)
        return field if kind in self._objects.lists else self._objects.read(field, kind)

    def _add(
        self, item: Found | Field, implied_kind: str = "", early: Sequence[Found | Field] = ()
    ) -> str:
        """Returns the kind. `early` stands for the items of a list that was streamed."""
        if isinstance(item, Found):
            self._keep(item)
            return item.kind
        kind = self._objects.kind_of(item, implied_kind)
        if kind not in self._objects.lists:
            return self._add(self._objects.read(item, kind))
        if isinstance(item.node, list):  # as `jq .items` prints
            for element in item.elements():
                self._add(element)
            return kind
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

    def _keep(self, found: Found) -> None:
        if not found.table:
            self.cluster.other_kinds[found.kind] += 1
            return
        table = getattr(self.cluster, found.table)
        self.cluster.repeats += found.key in table
        table[found.key] = found.value
