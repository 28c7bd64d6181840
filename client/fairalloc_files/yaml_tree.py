"""YAML to trees, built from the C parser's events so that nesting and aliases can be limited."""

from collections import UserDict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import islice
from types import SimpleNamespace
from typing import Any, NamedTuple

import yaml

from fairalloc_files.errors import InputError
from fairalloc_files.tree import ITEMS, Item, Location, Node, Pairs, TakeItem, Tree

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_MAX_DEPTH = 64
# Aliases may repeat this many characters, and so many more for each character of the file.
_ALIAS_ALLOWANCE, _ALIAS_RATIO = 1_000_000, 20
_NULLS = {"", "~", "null", "Null", "NULL"}
_MERGE_KEY = "<<"
_INVISIBLE_CAUSES = {
    "\t": "indent with spaces, not tabs",
    "\N{NO-BREAK SPACE}": "replace the no-break space on or above this line with a plain one",
}


def parse_yaml(path: str, text: str) -> Iterator[Tree]:
    """A tree for each document that is not empty."""
    with _explained(path, text):
        for index, tree in enumerate(_Builder(path, _events(text), len(text), lines=False).trees()):
            yield replace(tree, lines=_LinesOnDemand(path, text, index))


class _LinesOnDemand(UserDict[Location, int]):
    """Only an error needs them, and noting every key's line takes a quarter of the time."""

    def __init__(self, path: str, text: str, document: int) -> None:
        self._path, self._text, self._document = path, text, document

    @cached_property
    def data(self) -> Mapping[Location, int]:  # type: ignore[override]
        trees = _Builder(self._path, _events(self._text), len(self._text)).trees()
        return next(islice(trees, self._document, None)).lines


def stream_yaml(path: str, pieces: Iterator[str], take_item: TakeItem) -> Iterator[Tree]:
    """The same for text too large to hold. `items` are left empty, having gone to `take_item`."""
    file: Any = SimpleNamespace(read=lambda _size: next(filter(None, pieces), ""))
    with _explained(path, ""):
        yield from _Builder(path, _events(file), 0, take_item).trees()


def _events(source: Any) -> Iterator[Any]:
    """As `yaml.parse`, without a step through Python for each event."""
    return iter(_LOADER(source).get_event, None)


@contextmanager
def _explained(path: str, text: str) -> Iterator[None]:
    try:
        yield
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = " ".join(filter(None, (error.problem, error.context)))
        nearby = "".join(text.split("\n")[max(line - 2, 0) : line])
        hints = [hint for char, hint in _INVISIBLE_CAUSES.items() if char in nearby]
        raise InputError(path, "; ".join([f"invalid YAML: {problem}", *hints]), line) from None
    except yaml.YAMLError as error:
        raise InputError(path, f"invalid YAML: {str(error).splitlines()[0]}") from None


class _Anchored(NamedTuple):
    node: Node
    size: int


class _Builder:
    """A size counts nodes and their characters, as if every alias were written out."""

    def __init__(
        self,
        path: str,
        events: Iterator[Any],
        length: int,
        take_item: TakeItem | None = None,
        *,
        lines: bool = True,
    ) -> None:
        self._path = path
        self._events = events
        self._length = length  # of the text; of a stream, only what has been read is known
        self._take_item = take_item
        self._notes_lines = lines
        self._size = 0
        self._anchors: dict[str, _Anchored] = {}
        self._lines: dict[Location, int] = {}

    def trees(self) -> Iterator[Tree]:
        for event in self._events:
            self._anchors, self._lines = {}, {}
            if isinstance(event, yaml.NodeEvent) and (root := self._node(event, ())):
                yield Tree(self._path, root, self._lines, _line(event))

    def _node(self, event: Any, location: Location) -> Node:
        if len(location) > _MAX_DEPTH:
            raise self._error(event, "nested too deeply")
        if (kind := type(event)) is yaml.AliasEvent:
            return self._aliased(event)
        node: Node
        size_before = self._size
        self._size += 1
        if kind is yaml.ScalarEvent:
            self._size += len(event.value)
            node = None if not event.style and event.value in _NULLS else event.value
        elif kind is yaml.SequenceStartEvent:
            node = self._sequence(location)
        else:
            node = self._mapping(location)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(node, self._size - size_before)
        return node

    def _aliased(self, event: Any) -> Node:
        if event.anchor not in self._anchors:
            raise self._error(event, f"no anchor &{event.anchor} is complete before this alias")
        node, size = self._anchors[event.anchor]
        self._size += size
        length = max(self._length, event.end_mark.index)
        if self._size > _ALIAS_ALLOWANCE + _ALIAS_RATIO * length:
            raise self._error(event, f"aliases make the file over {_ALIAS_RATIO} times as large")
        return node

    def _sequence(self, location: Location) -> list[Node]:
        items: list[Node] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            inner = (*location, len(items))
            if self._notes_lines:
                self._lines[inner] = _line(event)
            items.append(self._node(event, inner))
        return items

    def _mapping(self, location: Location) -> Pairs:
        items: list[tuple[str, Node]] = []
        inherited: dict[str, Node] = {}
        for key in self._events:
            if type(key) is not yaml.ScalarEvent:
                if type(key) is yaml.MappingEndEvent:
                    break
                raise self._error(key, "a key must be plain text")
            name = key.value
            self._size += len(name)
            inner = (*location, name)
            if self._notes_lines:
                self._lines[inner] = _line(key)
            event = next(self._events)
            if self._take_item and inner == (ITEMS,) and isinstance(event, yaml.SequenceStartEvent):
                self._hand_over(self._take_item, Pairs(items))
                value: Node = []
            else:
                value = self._node(event, inner)
            if name == _MERGE_KEY and not key.style:
                inherited = self._merged(key, value) | inherited
            else:
                items.append((name, value))
        if not inherited:
            return Pairs(items)
        for own_key, _ in items:
            inherited.pop(own_key, None)
        return Pairs([*inherited.items(), *items])

    def _hand_over(self, take_item: TakeItem, heading: Pairs) -> None:
        outer_lines, position = self._lines, 0
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self._lines = {(ITEMS, position): _line(event)}
            node = self._node(event, (ITEMS, position))
            take_item(Item(Tree(self._path, node, self._lines), position, heading))
            position += 1
        self._lines = outer_lines

    def _merged(self, key: Any, value: Node) -> dict[str, Node]:
        """The entries that `<<: value` brings in. Of several mappings, the first wins."""
        merged: dict[str, Node] = {}
        for source in reversed(value) if isinstance(value, list) else [value]:
            if not isinstance(source, Pairs):
                raise self._error(key, f"{_MERGE_KEY} takes a mapping or a list of mappings")
            merged.update(source.items)
        return merged

    def _error(self, event: Any, problem: str) -> InputError:
        return InputError(self._path, problem, _line(event))


def _line(event: Any) -> int:
    line: int = event.start_mark.line
    return line + 1
