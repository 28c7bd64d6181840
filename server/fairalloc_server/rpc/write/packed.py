"""Filling a packed field from an array without touching its cells from Python."""

from typing import Any

import numpy as np
from google.protobuf.message import Message
from numpy.typing import NDArray

from fairalloc import _wire


def extend(message: Message, **columns: NDArray[Any]) -> None:
    parts: _wire.Parts = []
    for name, values in columns.items():
        field = message.DESCRIPTOR.fields_by_name[name]
        cells = np.ascontiguousarray(values, f"<{_wire.FORMATS[field.type]}")
        parts += _wire.nest(field.number, [cells.data.cast("B")])
    message.MergeFromString(b"".join(parts))
