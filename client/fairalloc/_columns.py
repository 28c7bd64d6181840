"""Packed numeric columns, moved as bytes so that no cell is touched from Python.

On the wire a packed column of doubles or sfixed32 is a tag, a length and plain little-endian
numbers. numpy is imported only after the caller has passed an array, so it is no dependency.
"""

import struct
from collections.abc import Iterator
from itertools import chain
from typing import Any, TypeAlias

from google.protobuf.descriptor import FieldDescriptor

Column: TypeAlias = Any
"""A sequence of numbers or a numpy array, which can't be named without depending on numpy."""

Parts: TypeAlias = list[bytes | memoryview]
"""A wire form in pieces, so that it is copied only once, when they are joined."""

FORMATS = {FieldDescriptor.TYPE_DOUBLE: "d", FieldDescriptor.TYPE_SFIXED32: "i"}
_LENGTH_DELIMITED = 2


def is_array(column: object) -> bool:
    return hasattr(column, "__array__")


def pack(field: FieldDescriptor, column: Any) -> Parts:
    """The wire form of `field` holding `column`. Rows of a matrix follow each other."""
    code = FORMATS[field.type]
    if is_array(column):
        import numpy

        cells = numpy.ascontiguousarray(column, f"<{code}").ravel().data.cast("B")
    else:
        if column and hasattr(column[0], "__len__"):
            column = list(chain.from_iterable(column))
        cells = memoryview(struct.pack(f"<{len(column)}{code}", *column))
    return nest(field.number, [cells])


def nest(number: int, body: Parts) -> Parts:
    """`body` as the content of a length-delimited field."""
    return [_varint(number << 3 | _LENGTH_DELIMITED) + _varint(sum(map(len, body))), *body]


def unpack(field: FieldDescriptor, serialized: bytes) -> Column:
    """A read-only numpy view of `field` in a message that protobuf itself has serialized."""
    import numpy

    cells = next((body for number, body in _delimited(serialized) if number == field.number), b"")
    return numpy.frombuffer(cells, f"<{FORMATS[field.type]}")


def _delimited(serialized: bytes) -> Iterator[tuple[int, memoryview]]:
    """The number and body of each field, up to the first that is not length-delimited."""
    view, position = memoryview(serialized), 0
    while position < len(view):
        tag, position = _read_varint(view, position)
        if tag & 7 != _LENGTH_DELIMITED:
            return
        length, position = _read_varint(view, position)
        yield tag >> 3, view[position : position + length]
        position += length


def _varint(number: int) -> bytes:
    digits = bytearray()
    while number >= 0x80:
        digits.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*digits, number])


def _read_varint(view: memoryview, position: int) -> tuple[int, int]:
    number = shift = 0
    while True:
        byte = view[position]
        number |= (byte & 0x7F) << shift
        position, shift = position + 1, shift + 7
        if byte < 0x80:
            return number, position
