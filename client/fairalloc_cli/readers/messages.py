"""A JSON or YAML file to any message of the contract. The descriptors drive it."""

import difflib
import re
import reprlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from google.protobuf.descriptor import Descriptor, EnumDescriptor, FieldDescriptor
from google.protobuf.message import Message

from fairalloc_cli.readers.errors import InputError
from fairalloc_cli.readers.json_tree import parse_json
from fairalloc_cli.readers.quantities import parse_quantity
from fairalloc_cli.readers.text import read_lines
from fairalloc_cli.readers.tree import Location, Node, Pairs, Tree
from fairalloc_cli.readers.yaml_tree import parse_yaml

_PLAIN_DIGITS = re.compile(r"[-+.0-9eE]*")
_BOOLEANS = {"true": True, "false": False}


def read_message(path: str, message: Message) -> dict[Location, str]:
    """Fill `message` from a file, and return the suffix of each quantity that had one."""
    return fill_message(parse_tree(path, "".join(read_lines(path))), message)


def fill_message(tree: Tree, message: Message) -> dict[Location, str]:
    """The same for a file that is already parsed."""
    if tree.root is None:
        raise InputError(tree.path, "there is nothing in it")
    filler = _Filler(tree)
    filler.fill(message, tree.root, ())
    return filler.suffixes


def parse_tree(path: str, text: str) -> Tree:
    """JSON or YAML, whichever `text` is."""
    if path.lower().endswith(".json"):
        return parse_json(path, text)
    if text.lstrip().startswith("{"):
        with suppress(InputError):  # YAML can open with a brace too
            return parse_json(path, text)
    return parse_yaml(path, text)


class _Filler:
    def __init__(self, tree: Tree) -> None:
        self._error = tree.error
        self.suffixes: dict[Location, str] = {}

    def fill(self, message: Any, node: Node, location: Location) -> None:
        """As in proto JSON, a field that is null stays unset."""
        fields = _fields_by_key(message.DESCRIPTOR)
        seen = set()
        message.SetInParent()
        for key, value, inner in self._entries(node, location):
            if (field := fields.get(key)) is None:
                raise self._error(inner, _unknown_key(key, message.DESCRIPTOR))
            if field in seen:
                raise self._error(inner, "this field is already given, in its other spelling")
            seen.add(field)
            if value is not None:
                self._fill_field(message, field, value, inner)

    def _fill_field(self, message: Any, field: Any, node: Node, location: Location) -> None:
        target = getattr(message, field.name)
        if field.message_type and field.message_type.GetOptions().map_entry:
            key_field, value_field = field.message_type.fields
            for key, value, inner in self._entries(node, location):
                target[self._scalar(key_field, key, inner)] = self._scalar(
                    value_field, value, inner
                )
        elif hasattr(target, "extend"):
            self._fill_list(target, field, node, location)
        elif field.message_type:
            self.fill(target, node, location)
        else:
            setattr(message, field.name, self._scalar(field, node, location))

    def _fill_list(self, target: Any, field: Any, node: Node, location: Location) -> None:
        if not isinstance(node, list):
            raise self._error(location, f"expected a list, not {_describe(node)}")
        if field.message_type:
            for index, item in enumerate(node):
                self.fill(target.add(), item, (*location, index))
        elif field.type == FieldDescriptor.TYPE_DOUBLE and (numbers := _plain_numbers(node)):
            target.extend(numbers)
        else:
            target.extend(
                [self._scalar(field, item, (*location, index)) for index, item in enumerate(node)]
            )

    def _entries(self, node: Node, location: Location) -> Iterator[tuple[str, Node, Location]]:
        if not isinstance(node, Pairs):
            raise self._error(location, f"expected keys and values, not {_describe(node)}")
        seen = set()
        for key, value in node.items:
            if key in seen:
                raise self._error((*location, key), "this key is given twice")
            seen.add(key)
            yield key, value, (*location, key)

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
                case FieldDescriptor.TYPE_BOOL, _ if str(node).lower() in _BOOLEANS:
                    return _BOOLEANS[str(node).lower()]
                case FieldDescriptor.TYPE_ENUM, str(text):
                    return _enum_number(field.enum_type, text)
                case FieldDescriptor.TYPE_INT32 | FieldDescriptor.TYPE_SFIXED32, str(text):
                    return int(text)
        except ValueError as error:
            raise self._error(location, str(error)) from None
        expected = {
            FieldDescriptor.TYPE_STRING: "a name",
            FieldDescriptor.TYPE_ENUM: "a name",
            FieldDescriptor.TYPE_BOOL: "true or false",
        }.get(field.type, "a number")
        raise self._error(location, f"expected {expected}, not {_describe(node)}")


def _plain_numbers(cells: list[Any]) -> list[float] | None:
    """A column without quantities or mistakes, converted with no Python call for each cell."""
    try:
        # float() alone is too lenient: it takes "1_000", " 1" and True.
        plain = _PLAIN_DIGITS.fullmatch("".join(cells).replace("Infinity", ""))
        return list(map(float, cells)) if plain else None
    except (TypeError, ValueError):
        return None


def _enum_number(enum: EnumDescriptor, text: str) -> int:
    """Takes both the contract's MECHANISM_BAL_STAR and the command line's bal-star."""
    prefix = enum.values[0].name.removesuffix("UNSPECIFIED")
    name = prefix + text.upper().replace("-", "_").removeprefix(prefix)
    if name not in enum.values_by_name:
        raise ValueError(f"{reprlib.repr(text)} is not a known {enum.name.lower()}")
    return enum.values_by_name[name].number


@cache
def _fields_by_key(descriptor: Descriptor) -> dict[str, FieldDescriptor]:
    return {key: field for field in descriptor.fields for key in (field.name, field.json_name)}


def _unknown_key(key: str, descriptor: Descriptor) -> str:
    names = [field.name for field in descriptor.fields]
    if close := difflib.get_close_matches(key.lower(), names, n=1):
        return f"unknown key; did you mean {close[0]}?"
    return f"unknown key; expected one of {', '.join(names)}"


def _describe(node: Node) -> str:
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
