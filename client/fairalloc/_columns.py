"""Packed numeric columns, moved as bytes so that no cell is touched from Python.

On the wire a packed column of doubles or sfixed32 is a tag, a length and plain little-endian
numbers. numpy is imported only after the caller has passed an array, so it is no dependency.
"""

import struct
from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeAlias, overload

from google.protobuf.descriptor import FieldDescriptor

from fairalloc._wire import FORMATS, Parts, nest, read_field

Column: TypeAlias = Any
"""A sequence of numbers or a numpy array, which can't be named without depending on numpy."""

if TYPE_CHECKING:
    _untyped: Any = None

    class Numbers(Sequence[float]):
        """A tuple of floats or a numpy array. Its items are typed, and numpy's ways pass."""

        __add__ = __sub__ = __mul__ = __truediv__ = __floordiv__ = __matmul__ = _untyped
        __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __rmatmul__ = __pow__ = _untyped
        __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __array__ = _untyped

        @overload
        def __getitem__(self, index: int) -> float: ...
        @overload
        def __getitem__(self, index: Any) -> Any: ...
        def __getitem__(self, index: Any) -> Any: ...
        def __len__(self) -> int: ...
        def __getattr__(self, name: str) -> Any: ...

else:
    Numbers = Sequence[float]


def is_array(column: object) -> bool:
    return hasattr(column, "__array__")


def pack(field: FieldDescriptor, column: Any) -> Parts:
    """The wire form of `field` holding `column`. Rows of a matrix follow each other."""
    code = FORMATS[field.type]
    if is_array(column):
        import numpy

        with numpy.errstate(invalid="ignore"):
            packed = numpy.ascontiguousarray(column, f"<{code}")
        if packed.dtype.kind == "i" and not numpy.array_equal(packed, column):
            raise ValueError("expected whole numbers that fit in 32 bits")
        cells = packed.ravel().data.cast("B")
    else:
        if column and hasattr(column[0], "__len__"):
            column = list(chain.from_iterable(column))
        cells = memoryview(struct.pack(f"<{len(column)}{code}", *column))
    return nest(field.number, [cells])


def unpack(field: FieldDescriptor, serialized: bytes) -> Column:
    """A read-only numpy view of `field` in a message that protobuf itself has serialized."""
    import numpy

    data, end = memoryview(serialized), 0
    cells = data[:0]
    while end < len(data) and not cells:
        number, _, start, end = read_field(data, end)
        if number == field.number:
            cells = data[start:end]
    return numpy.frombuffer(cells, f"<{FORMATS[field.type]}")
