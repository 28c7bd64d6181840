"""One field of every agent or grant as a list, whether they came as rows or as a table."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from fairalloc._columns import Column, is_array


def from_rows(rows: Iterable[Any], field: str, resource: str | None) -> list[Any]:
    if resource is None:
        return [getattr(row, field) for row in rows]
    return [getattr(row, field).get(resource, 0.0) for row in rows]


def from_matrix(matrix: Column, resources: Sequence[str], resource: str | None) -> list[Any]:
    """Each row's amount of `resource`, or without one, each row as a mapping."""
    cells, width = flatten(matrix), len(resources) or 1
    if resource in resources:
        return cells[resources.index(resource) :: width]
    starts = range(0, len(cells), width)
    if resource is not None:
        return [0.0] * len(starts)
    return [dict(zip(resources, cells[start : start + width], strict=True)) for start in starts]


def flatten(column: Column) -> list[Any]:
    """The cells of a sequence, of nested rows or of a numpy array, as Python's own values."""
    if is_array(column):
        return list(column.__array__().ravel().tolist())
    nested = column and hasattr(column[0], "__len__") and not isinstance(column[0], str)
    return list(chain.from_iterable(column) if nested else column)
