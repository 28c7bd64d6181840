"""A part of a parsed object, with its location, so that an error can point there."""

import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeVar

from fairalloc._spelling import nearest, suggest
from fairalloc_files.errors import InputError
from fairalloc_files.quantities import parse_quantity
from fairalloc_files.tree import Location, Node, Tree
from fairalloc_kubernetes.objects.frozen_map import EMPTY, FrozenMap
from fairalloc_kubernetes.objects.resources import LARGEST_QUANTITY

_Value = TypeVar("_Value")

_INTEGER = re.compile("[+-]?[0-9]{1,10}")
_MAX_REMEMBERED = 20_000
_remembered: dict[tuple[object, str], Any] = {}


class Field:
    """As in Kubernetes, a field that is missing or null reads as empty.

    `node` is from a file's tree, or from `json.loads`.
    """

    __slots__ = ("_entries", "location", "node", "tree")

    def __init__(self, tree: Tree, node: Any, location: Location = ()) -> None:
        self.tree = tree
        self.node = node
        self.location = location
        self._entries: dict[str, Node] | None = node if type(node) is dict else None

    def __getitem__(self, key: str) -> "Field":
        return Field(self.tree, self.entries().get(key), (*self.location, key))

    def entries(self) -> Mapping[str, Node]:
        if self._entries is None:
            self._entries = {} if self.node is None else self.tree.mapping(self.node, self.location)
        return self._entries

    def elements(self) -> list["Field"]:
        if self.node is None:
            return []
        if not isinstance(self.node, list):
            raise self.error("expected a list")
        return [
            Field(self.tree, item, (*self.location, index)) for index, item in enumerate(self.node)
        ]

    def text(self) -> str:
        text = self._any_text()
        if not _is_plain(text):
            raise self.error("Kubernetes allows only printable ASCII here")
        return text

    def choice(self, words: Sequence[str], default: str | None = None) -> str:
        word = self.text()
        if not word and default is not None:
            return default
        if word not in words:
            raise self.error(f"unknown value {word!r}; {suggest(word, words)}")
        return word

    def flag(self) -> bool:
        word = str(self.node or False).lower() if isinstance(self.node, str | bool | None) else ""
        if word not in ("true", "false"):
            raise self.error("expected true or false")
        return word == "true"

    def integer(self) -> int | None:
        if self.node is None:
            return None
        if not (isinstance(self.node, str | int) and _INTEGER.fullmatch(str(self.node))):
            raise self.error("expected a whole number")
        return int(self.node)

    def amount(self) -> Decimal:
        """A Decimal, so that three times 100m is 300m."""
        try:
            amount = parse_quantity(self.text()).value
        except ValueError as error:
            raise self.error(str(error)) from None
        if not 0 <= amount <= float(LARGEST_QUANTITY):
            raise self.error("a quantity must lie between 0 and 8Ei")
        return Decimal(repr(amount))

    def amounts(self) -> FrozenMap[Decimal]:
        """A ResourceList."""
        return EMPTY if self.node is None else self.shared(Field._amounts)

    def labels(self) -> FrozenMap[str]:
        return FrozenMap({key: self[key].text() for key in self._names("label")})

    def annotations(self) -> FrozenMap[str]:
        return FrozenMap({key: self[key]._any_text() for key in self._names("annotation")})

    def shared(self, read: Callable[["Field"], _Value]) -> _Value:
        """`read(self)`, worked out once for the many pods that say the same here."""
        try:
            key = read, repr(self.node)
        except RecursionError:
            raise self.error("nested too deeply") from None
        if key not in _remembered:
            if len(_remembered) >= _MAX_REMEMBERED:
                _remembered.clear()
            _remembered[key] = read(self)
        value: _Value = _remembered[key]
        return value

    def refuse_misspellings(self, keys: Sequence[str]) -> None:
        """Other unknown keys pass, since each release of Kubernetes adds some."""
        for key in self.entries():
            if key not in keys and nearest(key, keys):
                raise self[key].error(f"unknown key; {suggest(key, keys)}")

    def error(self, problem: str) -> InputError:
        return self.tree.error(self.location, problem)

    def _any_text(self) -> str:
        if self.node is None:
            return ""
        if type(self.node) not in (str, int, float):
            raise self.error("expected text")
        return str(self.node)

    def _amounts(self) -> FrozenMap[Decimal]:
        return FrozenMap({name: self[name].amount() for name in self._names("resource")})

    def _names(self, what: str) -> list[str]:
        if not all(name and _is_plain(name) for name in self.entries()):
            raise self.error(f"every {what} needs a name in printable ASCII")
        return list(self.entries())


def _is_plain(text: str) -> bool:
    return text.isascii() and text.isprintable()
