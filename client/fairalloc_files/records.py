"""A tree to a dataclass. The annotations drive it, as descriptors do for a message."""

import math
from dataclasses import is_dataclass
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from fairalloc._spelling import suggest
from fairalloc_files.errors import InputError
from fairalloc_files.messages import SCHEMA_KEY, parse_scalar
from fairalloc_files.tree import Location, Node, Tree, describe

_Record = TypeVar("_Record")


def read_record(tree: Tree, kind: type[_Record]) -> _Record:
    """A field that is null keeps its default. A float or Fraction is a quantity of 0 or more."""
    if tree.root is None:
        raise InputError(tree.path, "there is nothing in it")
    record: _Record = _read(tree, kind, tree.root, ())
    return record


def _read(tree: Tree, kind: Any, node: Node, location: Location) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return _read(tree, arguments[0], node, location)
    if origin is dict:
        entries = tree.mapping(node, location).items()
        return {key: _read(tree, arguments[1], value, (*location, key)) for key, value in entries}
    if origin is tuple:
        if not isinstance(node, list):
            raise tree.error(location, f"expected a list, not {describe(node)}")
        return tuple(_read(tree, arguments[0], item, (*location, i)) for i, item in enumerate(node))
    if is_dataclass(kind):
        return _record(tree, kind, node, location)
    try:
        return _scalar(kind, node)
    except ValueError as error:
        raise tree.error(location, str(error)) from None


def _record(tree: Tree, kind: Any, node: Node, location: Location) -> Any:
    kinds, given = get_type_hints(kind), {}
    for key, value in ({} if node is None else tree.mapping(node, location)).items():
        if (*location, key) == SCHEMA_KEY:
            continue
        if key not in kinds:
            raise tree.error((*location, key), f"unknown key; {suggest(key, list(kinds))}")
        if value is not None:
            given[key] = _read(tree, kinds[key], value, (*location, key))
    return kind(**given)


def _scalar(kind: Any, node: Node) -> Any:
    value = parse_scalar(kind, node)
    if not isinstance(value, float):
        return value
    if not 0 <= value < math.inf:
        raise ValueError(f"expected a finite number of 0 or more, not {describe(node)}")
    return kind(repr(value))
