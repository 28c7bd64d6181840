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


def amounts(
    bundles: Sequence[Mapping[str, float]], resources: Iterable[str], units: Mapping[str, str]
) -> list[Column]:
    """A column for each of `resources`."""
    return [
        Column(name, [amount(bundle.get(name, 0), units.get(name, "")) for bundle in bundles])
        for name in resources
    ]
