"""Values to messages and back, driven by the descriptors: a new field needs no code here."""

import reprlib
import struct
from dataclasses import fields
from enum import Enum, auto
from functools import cache, lru_cache
from typing import Any, cast

from google.protobuf.descriptor import EnumDescriptor, FieldDescriptor
from google.protobuf.message import Message

from fairalloc import _columns
from fairalloc._errors import FieldViolation, InvalidArgumentError
from fairalloc._spelling import enum_number, enum_words
from fairalloc._value import VALUE_TYPES, FrozenDict, TableValue, Value
from fairalloc._wire import FORMATS, Parts
from fairalloc.v1.allocation_pb2 import Placement


class _Kind(Enum):
    SINGLE = auto()
    COUNT = auto()  # a whole number that travels as a double
    LIST = auto()
    MAP = auto()
    COLUMN = auto()


def to_proto(value: Value) -> Message:
    """The `fairalloc.v1` message for any value of this SDK, say to write it as proto JSON."""
    message = value._message()
    write(value, message, "")
    return message


def from_proto(message: Message) -> Any:
    """The SDK's value for a `fairalloc.v1` message, such as an Instance or an Allocation."""
    return read(message, arrays=False)


def write(value: Value, message: Message, path: str, columns: Parts | None = None) -> None:
    """Fill `message` from `value`. `path` is where it stands in the request, for errors.

    Given a list of `columns`, those of the value's table go there instead, in wire form.
    """
    value_type = VALUE_TYPES[type(message)]
    if not isinstance(value, value_type):
        raise _unsendable(path, value, f"expected a fairalloc.{value_type.__name__}")
    message.SetInParent()
    for name, default, field, kind in _layout(cast(type, value_type)):
        given = getattr(value, name)
        if given is default or given is None:
            continue
        inner = f"{path}.{name}" if path else name
        try:
            _write_field(given, message, field, kind, inner, columns)
        except (TypeError, ValueError, OverflowError, struct.error) as error:
            if isinstance(error, InvalidArgumentError):
                raise
            raise _unsendable(inner, given, str(error)) from None


def _write_field(
    given: Any,
    message: Message,
    field: FieldDescriptor,
    kind: _Kind,
    path: str,
    columns: Parts | None,
) -> None:
    target, enum = getattr(message, field.name), field.enum_type
    if kind is _Kind.MAP:
        for key, amount in dict(given).items():
            target[key] = amount
    elif kind is _Kind.COLUMN:
        _check_rows(given, message)
        if columns is None:
            message.MergeFromString(b"".join(_columns.pack(field, given)))
        else:
            columns += _columns.pack(field, given)
    elif kind is _Kind.LIST and isinstance(given, str):
        raise TypeError("expected a sequence, not one string")
    elif kind is _Kind.LIST and field.message_type:
        for index, item in enumerate(given):
            write(item, target.add(), f"{path}[{index}]")
    elif kind is _Kind.LIST:
        target.extend([_number(enum, str(word)) for word in given] if enum else given)
    elif field.message_type:
        write(given, target, path, columns)
    else:
        setattr(message, field.name, _number(enum, str(given)) if enum else given)


def _number(enum: EnumDescriptor, word: str) -> Any:
    """Digits are how a number that only a newer server knows was read, and go back as it."""
    if word.isdecimal() and int(word) not in enum.values_by_number:
        return int(word)
    return enum_number(enum, word)


def _check_rows(column: Any, message: Message) -> None:
    """Flattening hides a transposed or ragged matrix from the server, so catch it here."""
    resources = getattr(message, "resources", None)
    if resources is None:
        return
    if _columns.is_array(column):
        widths = set(column.__array__().shape[1:])
    else:
        widths = {len(row) for row in column} if column and hasattr(column[0], "__len__") else set()
    if wrong := widths - {len(resources)}:
        raise ValueError(f"a row has {min(wrong)} cells for {len(resources)} resources")


def _unsendable(path: str, given: object, why: str) -> InvalidArgumentError:
    description = f"cannot send {reprlib.repr(given)}: {why}"
    return InvalidArgumentError(
        f"{path}: {description}", violations=(FieldViolation(path, description),)
    )


def read(message: Message, *, arrays: bool) -> Any:
    """The value for `message`. With `arrays`, its tables hold numpy arrays instead of tuples."""
    value_type = VALUE_TYPES[type(message)]
    unset, layout = _reading(cast(type, value_type))
    # Only the fields that are set cost time, and what is read needs no freezing by __init__.
    value = object.__new__(value_type)
    found = vars(value)
    found.update(unset)
    as_arrays = arrays and issubclass(value_type, TableValue)
    for field, held in message.ListFields():
        name, kind = layout[field.number]
        if not (as_arrays and kind is _Kind.COLUMN):
            found[name] = _read_field(field, kind, held, arrays)
    if as_arrays:
        serialized = message.SerializeToString()
        for name, _, field, kind in _layout(cast(type, value_type)):
            if kind is _Kind.COLUMN:
                found[name] = _columns.unpack(field, serialized)
    return value


def _read_field(field: FieldDescriptor, kind: _Kind, held: Any, arrays: bool) -> Any:
    if kind is _Kind.SINGLE:
        return _read_one(field, held, arrays)
    if kind is _Kind.COUNT:
        return int(held)
    if kind is _Kind.MAP:
        return FrozenDict(sorted(held.items()))
    if kind is _Kind.COLUMN:
        return tuple(held)
    if field.message_type is Placement.DESCRIPTOR:
        return tuple([_placement(item.SerializeToString()) for item in held])
    return tuple(_read_one(field, item, arrays) for item in held)


@lru_cache(maxsize=1 << 14)
def _placement(serialized: bytes) -> Any:
    """Equal placements share a value, as most of a cluster's can."""
    return from_proto(Placement.FromString(serialized))


def _read_one(field: FieldDescriptor, held: Any, arrays: bool) -> Any:
    if field.enum_type:
        # A number that only a newer server knows comes back as its digits.
        return enum_words(field.enum_type).get(held, str(held)) if held else None
    return read(held, arrays=arrays) if field.message_type else held


@cache
def _layout(value_type: type[Any]) -> list[tuple[str, object, FieldDescriptor, _Kind]]:
    """Each field of a value: its name, its default (the message's too), and how it travels."""
    blank = value_type._message()
    layout = []
    for attribute in fields(value_type):
        field = cast(FieldDescriptor, blank.DESCRIPTOR.fields_by_name[attribute.name])
        # The descriptor's way to say "repeated" differs between protobuf 5 and 7.
        if hasattr(getattr(blank, field.name), "extend"):
            kind = _Kind.COLUMN if field.type in FORMATS else _Kind.LIST
        elif field.message_type and field.message_type.GetOptions().map_entry:
            kind = _Kind.MAP
        elif attribute.type is int and field.type == field.TYPE_DOUBLE:
            kind = _Kind.COUNT
        else:
            kind = _Kind.SINGLE
        layout.append((attribute.name, attribute.default, field, kind))
    return layout


@cache
def _reading(value_type: type[Any]) -> tuple[dict[str, Any], dict[int, tuple[str, _Kind]]]:
    """What each field of a value reads as when it is unset, and its name and kind by number."""
    blank, layout = value_type._message(), _layout(cast(type, value_type))
    unset = {
        name: None if field.has_presence else _read_field(field, kind, getattr(blank, name), False)
        for name, _, field, kind in layout
    }
    return unset, {field.number: (name, kind) for name, _, field, kind in layout}
