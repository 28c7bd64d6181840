"""Filling a packed field from an array without touching its cells from Python."""

from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from numpy.typing import NDArray

_DTYPES = {FieldDescriptor.TYPE_DOUBLE: "<f8", FieldDescriptor.TYPE_SFIXED32: "<i4"}
_LENGTH_DELIMITED = 2


def extend(message: Message, name: str, values: NDArray[Any]) -> None:
    """On the wire, a packed field is a tag, a length and plain little-endian numbers."""
    field = message.DESCRIPTOR.fields_by_name[name]
    cells = np.ascontiguousarray(values, _DTYPES[field.type])
    header = _varint(field.number << 3 | _LENGTH_DELIMITED) + _varint(cells.nbytes)
    message.MergeFromString(b"".join((header, cells.data)))


def _varint(number: int) -> bytes:
    return (
        bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)
    )
