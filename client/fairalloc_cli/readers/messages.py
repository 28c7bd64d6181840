"""A tree to any message of the contract. The descriptors drive it."""

import re
import reprlib
from functools import cache
from typing import Any

from google.protobuf.descriptor import Descriptor, EnumDescriptor, FieldDescriptor
from google.protobuf.message import Message

from fairalloc._spelling import enum_number, suggest
from fairalloc_cli.readers.errors import InputError
from fairalloc_cli.readers.quantities import parse_quantity
from fairalloc_cli.readers.tree import Location, Node, Tree, describe

_PLAIN_DIGITS = re.compile(r"[-+.0-9eE]*")
_INTEGER = re.compile(r"(-?[0-9]{1,19})(\.0+)?")  # a program may write 4 as 4.0
BOOLEANS = {"true": True, "false": False}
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
            if inner == SCHEMA_KEY:
                continue
            if (field := fields.get(key)) is None:
                advice = suggest(key, list(message.DESCRIPTOR.fields_by_name))
                raise self._error(inner, f"unknown key; {advice}")
            if field in seen:
                raise self._error(inner, "this field is already given, in its other spelling")
            seen.add(field)
            if value is not None:
                self._fill_field(message, field, value, inner)

    def _fill_field(self, message: Any, field: Any, node: Node, location: Location) -> None:
        target = getattr(message, field.name)
        if field.message_type and field.message_type.GetOptions().map_entry:
            key_field, value_field = field.message_type.fields
            for key, value in self._mapping(node, location).items():
                inner = (*location, key)
                amount = self._scalar(value_field, value, inner)
                target[self._scalar(key_field, key, inner)] = amount
        elif hasattr(target, "extend"):
            self._fill_list(target, field, node, location)
        elif field.message_type:
            self.fill(target, node, location)
        else:
            setattr(message, field.name, self._scalar(field, node, location))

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
            match field.type, node:
                case FieldDescriptor.TYPE_DOUBLE, str(text):
                    value, suffix = parse_quantity(text)
                    if suffix:
                        self.suffixes[location] = suffix
                    return value
                case FieldDescriptor.TYPE_STRING, str(text):
                    text.encode()  # JSON can spell half a surrogate pair, which protobuf refuses
                    return text
                case FieldDescriptor.TYPE_BOOL, str() | bool() if str(node).lower() in BOOLEANS:
                    return BOOLEANS[str(node).lower()]
                case FieldDescriptor.TYPE_ENUM, str(text):
                    return _enum_number(field.enum_type, text)
                case FieldDescriptor.TYPE_INT32 | FieldDescriptor.TYPE_SFIXED32, str(text):
                    return parse_integer(text, bits=32)
                case FieldDescriptor.TYPE_INT64, str(text):
                    return parse_integer(text, bits=64)
        except ValueError as error:
            raise self._error(location, str(error)) from None
        expected = {
            FieldDescriptor.TYPE_STRING: "a name",
            FieldDescriptor.TYPE_ENUM: "a name",
            FieldDescriptor.TYPE_BOOL: "true or false",
        }.get(field.type, "a number")
        raise self._error(location, f"expected {expected}, not {describe(node)}")


def _plain_numbers(cells: list[Any]) -> list[float] | None:
    """A column without quantities or mistakes, converted with no Python call for each cell."""
    try:
        # float() alone is too lenient: it takes "1_000", " 1" and True.
        plain = _PLAIN_DIGITS.fullmatch("".join(cells).replace("Infinity", ""))
        return list(map(float, cells)) if plain else None
    except (TypeError, ValueError):
        return None


def parse_integer(text: str, *, bits: int) -> int:
    whole = _INTEGER.fullmatch(text)
    if not whole or not -(2 ** (bits - 1)) <= int(whole[1]) < 2 ** (bits - 1):
        raise ValueError(f"{reprlib.repr(text)} is not a {bits}-bit integer")
    return int(whole[1])


def _enum_number(enum: EnumDescriptor, text: str) -> int:
    try:
        return int(enum_number(enum, text))
    except ValueError as advice:
        problem = f"{reprlib.repr(text)} is not a known {enum.name.lower()}; {advice}"
        raise ValueError(problem) from None


@cache
def _fields_by_key(descriptor: Descriptor) -> dict[str, FieldDescriptor]:
    return {key: field for field in descriptor.fields for key in (field.name, field.json_name)}
