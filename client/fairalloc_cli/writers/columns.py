"""What pages and CSV are both made of."""

from collections.abc import Sequence
from typing import Literal, NamedTuple


class Column(NamedTuple):
    """A heading and the cells below it. On a page, they are aligned left ("<") or right."""

    heading: str
    cells: Sequence[str | float | None]
    align: Literal["<", ">"] = ">"


def fields_of(rows: Sequence[object], *fields: str) -> list[Column]:
    """A column for each of these attributes of `rows`, headed by its name."""
    return [Column(field, [getattr(row, field) for row in rows]) for field in fields]
