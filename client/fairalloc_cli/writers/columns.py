"""What pages and CSV are both made of."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from fairalloc_files.numbers import amount


class Column(NamedTuple):
    """A heading and the cells below it. On a page, they are aligned left ("<") or right."""

    heading: str
    cells: Sequence[str | float | None]
    align: Literal["<", ">"] = ">"


def fields_of(rows: Sequence[object], *fields: str) -> list[Column]:
    """A column for each of these attributes of `rows`, headed by its name."""
    return [Column(field, [getattr(row, field) for row in rows]) for field in fields]


def from_rows(rows: Sequence[Sequence[str | float]], *headings: str) -> list[Column]:
    """The columns of a page's table. Words are aligned left, and counts right."""
    columns = ([row[index] for row in rows] for index in range(len(headings)))
    return [
        Column(heading, cells, "<" if all(isinstance(cell, str) for cell in cells) else ">")
        for heading, cells in zip(headings, columns, strict=True)
    ]


def amounts(
    bundles: Sequence[Mapping[str, float]], resources: Iterable[str], units: Mapping[str, str]
) -> list[Column]:
    """A column for each of `resources`."""
    return [
        Column(name, [amount(bundle.get(name, 0), units.get(name, "")) for bundle in bundles])
        for name in resources
    ]
