"""The little of protobuf's wire format that is handled by hand. The server shares this module."""

from functools import lru_cache
from typing import TypeAlias

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError
from google.protobuf.wrappers_pb2 import UInt64Value

RELEASE = "0.3"
"""The release of the contract that this code was generated from."""
RELEASE_HEADER = "fairalloc-release"
"""Where a call states the release that its client can read, and an answer that of its server."""

VARINT, FIXED64, DELIMITED, START_GROUP, END_GROUP, FIXED32 = range(6)

FORMATS = {FieldDescriptor.TYPE_DOUBLE: "d", FieldDescriptor.TYPE_SFIXED32: "i"}
"""The `struct` codes of the types whose packed columns are plain little-endian numbers."""

Parts: TypeAlias = list[bytes | memoryview]
"""A wire form in pieces, so that it is copied only once, when they are joined."""


def nest(number: int, body: Parts) -> Parts:
    """`body` as the content of a length-delimited field."""
    return [varint(number << 3 | DELIMITED) + varint(sum(map(len, body))), *body]


def read_field(data: memoryview, position: int) -> tuple[int, int, int, int]:
    """The number and wire type of the field at `position`, and where its value starts and ends."""
    tag, start = _read_varint(data, position)
    wire_type = tag & 7
    if wire_type == DELIMITED:
        length, start = _read_varint(data, start)
        end = start + length
    elif wire_type == VARINT:
        _, end = _read_varint(data, start)
    else:
        end = start + {FIXED64: 8, FIXED32: 4}.get(wire_type, 0)
    if end > len(data):
        raise DecodeError("a field is cut short")
    return tag >> 3, wire_type, start, end


@lru_cache(maxsize=256)
def varint(number: int) -> bytes:
    """A wrapper is a tag of one byte and the varint, or nothing at all for 0."""
    return UInt64Value(value=number).SerializeToString()[1:] or b"\0"


def _read_varint(data: memoryview, position: int) -> tuple[int, int]:
    """The value and the position after it. protobuf's own reader is private."""
    number = shift = 0
    while shift < 70 and position < len(data):
        byte = data[position]
        number |= (byte & 0x7F) << shift
        position, shift = position + 1, shift + 7
        if byte < 0x80:
            return number, position
    raise DecodeError("a varint does not end")
