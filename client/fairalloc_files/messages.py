"""A tree to any message of the contract. The descriptors drive it."""

import re
import reprlib
from functools import cache
from typing import Any

from google.protobuf.descriptor import Descriptor, EnumDescriptor, FieldDescriptor
from google.protobuf.message import Message

from fairalloc._spelling import enum_number, suggest
from fairalloc_files.errors import InputError
from fairalloc_files.quantities import parse_quantity
from fairalloc_files.tree import Location, Node, Tree, describe

_PLAIN_DIGITS = re.compile(r"[-+.0-9eE]*")
_INTEGER = re.compile(r"(-?[0-9]{1,19})(\.0+)?")  # a program may write 4 as 4.0
_EXPECTED = {str: "a name", bool: "true or false"}
_KINDS = {
    FieldDescriptor.CPPTYPE_STRING: str,
    FieldDescriptor.CPPTYPE_ENUM: str,
    FieldDescriptor.CPPTYPE_BOOL: bool,
}
SCHEMA_KEY = ("$schema",)  # by which a JSON file tells an editor its schema


def fill_message(tree: Tree, message: Message) -> dict[Location, str]:
    """Fill `message`, and return the suffix of each quantity that had one."""
    if tree.root is None:
        raise InputError(tree.path, "there is nothing in it")
    filler = _Filler(tree)
    filler.fill(message, tree.root, ())
    return filler.suffixes


class _Filler:
    def __init__(self, tree: Tree) -> None:
        self._error, self._mapping = tree.error, tree.mapping
        self.suffixes: dict[Location, str] = {}

    def fill(self, message: Any, node: Node, location: Location) -> None:
        """As in proto JSON, a field that is null stays unset."""
        fields = _fields_by_key(message.DESCRIPTOR)
        seen = set()
        message.SetInParent()
        for key, value in self._mapping(node, location).items():
            inner = (*location, key)
            if key not in fields:
                if inner == SCHEMA_KEY:
                    continue
                advice = suggest(key, list(message.DESCRIPTOR.fields_by_name))
                raise self._error(inner, f"unknown key; {advice}")
            field = fields[key]
            if field in seen:
                raise self._error(inner, "this field is already given, in its other spelling")
            seen.add(field)
            if value is None:
                continue
            if entry := _entry_fields(field):
                self._fill_map(getattr(message, field.name), entry, value, inner)
            elif field.is_repeated:
                self._fill_list(getattr(message, field.name), field, value, inner)
            elif field.message_type:
                self.fill(getattr(message, field.name), value, inner)
            else:
                setattr(message, field.name, self._scalar(field, value, inner))

    def _fill_map(self, target: Any, entry: Any, node: Node, location: Location) -> None:
        key_field, value_field = entry
        for key, value in self._mapping(node, location).items():
            inner = (*location, key)
            amount = self._scalar(value_field, value, inner)
            target[self._scalar(key_field, key, inner)] = amount

    def _fill_list(self, target: Any, field: Any, node: Node, location: Location) -> None:
        if not isinstance(node, list):
            raise self._error(location, f"expected a list, not {describe(node)}")
        if field.message_type:
            for index, item in enumerate(node):
                self.fill(target.add(), item, (*location, index))
        elif field.type == FieldDescriptor.TYPE_DOUBLE and (numbers := _plain_numbers(node)):
            target.extend(numbers)
        else:
            target.extend(
                [self._scalar(field, item, (*location, index)) for index, item in enumerate(node)]
            )

    def _scalar(self, field: Any, node: Node, location: Location) -> str | float:
        try:
            # Nearly all scalars are of these two kinds, so they take the shortest way.
            if field.type == FieldDescriptor.TYPE_DOUBLE and isinstance(node, str):
                value, suffix = parse_quantity(node)
                if suffix:
                    self.suffixes[location] = suffix
                return value
            if field.type == FieldDescriptor.TYPE_STRING and isinstance(node, str):
                node.encode()  # JSON can spell half a surrogate pair, which protobuf refuses
                return node
            if field.enum_type and isinstance(node, str):
                return _enum_number(field.enum_type, node)
            return parse_scalar(_KINDS.get(field.cpp_type, int), node)
        except ValueError as error:
            raise self._error(location, str(error)) from None


def _plain_numbers(cells: list[Any]) -> list[float] | None:
    """A column without quantities or mistakes, converted with no Python call for each cell."""
    try:
        # float() alone is too lenient: it takes "1_000", " 1" and True.
        plain = _PLAIN_DIGITS.fullmatch("".join(cells).replace("Infinity", ""))
        return list(map(float, cells)) if plain else None
    except (TypeError, ValueError):
        return None


def parse_scalar(kind: type, node: Node) -> str | float:
    """A name, a flag, an integer or, for any other `kind`, a quantity."""
    if kind is bool and isinstance(node, str | bool) and str(node).lower() in ("true", "false"):
        return str(node).lower() == "true"
    if kind is bool or not isinstance(node, str):
        raise ValueError(f"expected {_EXPECTED.get(kind, 'a number')}, not {describe(node)}")
    if kind is not int:
        return node if kind is str else parse_quantity(node).value
    whole = _INTEGER.fullmatch(node)
    if not whole or not -(2**31) <= int(whole[1]) < 2**31:
        raise ValueError(f"{reprlib.repr(node)} is not a 32-bit integer")
    return int(whole[1])


def _enum_number(enum: EnumDescriptor, text: str) -> int:
    try:
        return int(enum_number(enum, text))
    except ValueError as advice:
        problem = f"{reprlib.repr(text)} is not a known {enum.name.lower()}; {advice}"
        raise ValueError(problem) from None


@cache
def _fields_by_key(descriptor: Descriptor) -> dict[str, Any]:
    """Each field under both of its spellings."""
    return {key: field for field in descriptor.fields for key in (field.name, field.json_name)}


@cache
def _entry_fields(field: Any) -> tuple[FieldDescriptor, ...]:
    """Those of a map's keys and of its values. Any other field has none."""
    entry = field.message_type
    return tuple(entry.fields) if entry and entry.GetOptions().map_entry else ()
