"""A parsed file whose scalars are still text.

Only the field that a scalar is meant for can tell a name from a number: to YAML, an agent
called `no` is false, one called `010` is eight, and `1e3` is a string.
"""

import reprlib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from fairalloc_files.errors import InputError

Node: TypeAlias = "str | bool | list[Node] | Pairs | None"
Location: TypeAlias = tuple[str | int, ...]
"""The keys and indexes that lead from the root to a node."""


@dataclass(frozen=True, slots=True)
class Pairs:
    """A mapping as written, with any repeated keys still in it."""

    items: list[tuple[str, Node]]

    def __repr__(self) -> str:
        # It serves as a key for each pod of a dump, and the generated one is several times slower.
        return f"Pairs({self.items!r})"


@dataclass(frozen=True)
class Tree:
    path: str
    root: Node
    lines: Mapping[Location, int] = field(default_factory=dict)
    first_line: int = 1

    def mapping(self, node: Node, location: Location) -> dict[str, Node]:
        """`node`, which stands at `location`, as a dict. It must have no key twice."""
        if not isinstance(node, Pairs):
            raise self.error(location, f"expected keys and values, not {describe(node)}")
        entries = dict(node.items)
        if len(entries) < len(node.items):
            key = next(key for key, count in Counter(k for k, _ in node.items).items() if count > 1)
            advice = "; put a line of --- between objects" if key == "apiVersion" else ""
            raise self.error((*location, key), f"this key is given twice{advice}")
        return entries

    def error(self, location: Location, problem: str) -> InputError:
        """An error that names `location`, and the line of the nearest node that has one."""
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in location)
        if where := "".join(steps).removeprefix("."):
            problem = f"{where}: {problem}"
        while location and location not in self.lines:
            location = location[:-1]
        return InputError(self.path, problem, self.lines.get(location))


ITEMS = "items"


class Item(NamedTuple):
    """An element of a document's `items`, handed over before the rest has been parsed."""

    tree: Tree  # its root is the element; its lines go by locations in the whole document
    position: int
    heading: Pairs  # what the document has before its items


TakeItem: TypeAlias = Callable[[Item], None]


def describe(node: Node) -> str:
    match node:
        case None:
            return "an empty value"
        case bool():
            return str(node).lower()
        case list():
            return "a list"
        case Pairs():
            return "keys and values"
    return reprlib.repr(node)
