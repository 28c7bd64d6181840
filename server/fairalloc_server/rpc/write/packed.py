"""Filling a packed field from an array without touching its cells from Python."""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from numpy.typing import NDArray

_DTYPES = {FieldDescriptor.TYPE_DOUBLE: "<f8", FieldDescriptor.TYPE_SFIXED32: "<i4"}
_LENGTH_DELIMITED = 2


def extend(message: Message, **columns: NDArray[Any]) -> None:
    """On the wire, a packed field is a tag, a length and plain little-endian numbers."""
    parts: list[Any] = []
    for name, values in columns.items():
        tag, dtype = _encoding(message.DESCRIPTOR, name)
        cells = np.ascontiguousarray(values, dtype)
        parts += tag, _varint(cells.nbytes), cells
    message.MergeFromString(b"".join(parts))


@cache
def _encoding(message: Any, name: str) -> tuple[bytes, np.dtype[Any]]:
    field = message.fields_by_name[name]
    return _varint(field.number << 3 | _LENGTH_DELIMITED), np.dtype(_DTYPES[field.type])


@lru_cache(maxsize=256)
def _varint(number: int) -> bytes:
    return (
        bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)
    )
