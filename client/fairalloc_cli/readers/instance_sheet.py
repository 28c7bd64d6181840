"""An instance from CSV: a row for each agent, and a column for each resource."""

import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache, partial
from typing import Any, TypeAlias

from fairalloc import Agent, Group, Instance
from fairalloc_cli.readers.sheet import Row, Sheet
from fairalloc_cli.readers.sheet_columns import (
    FLAG_FIELDS,
    INTEGER_FIELDS,
    TEXT_FIELDS,
    Column,
    columns_of,
)
from fairalloc_cli.readers.sheet_rows import check_totals, without_comments
from fairalloc_files.decimals import with_point
from fairalloc_files.formulas import unescape_formula
from fairalloc_files.notation import Notation
from fairalloc_files.quantities import SCALES, Quantity, parse_quantity

_Reader: TypeAlias = Callable[[str], str | float]
"""From a cell of one column to its value."""
_FLAG_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def instance_from_sheet(
    sheet: Sheet, capacity: Mapping[str, Quantity], notation: Notation
) -> tuple[Instance, dict[str, str]]:
    """The instance, and the first suffix with which each resource is written."""
    columns = columns_of(sheet, list(capacity), notation.ignore_column)
    sheet = replace(sheet, rows=without_comments(sheet, columns, notation.keep_row))
    _check_units(sheet, columns, capacity)
    words = *TEXT_FIELDS, *FLAG_FIELDS
    numeric = [index for index, column in columns.items() if column.field not in words]
    mark = notation.decimal_mark or sheet.decimal_mark(numeric)
    units: dict[str, str] = {}
    readers = [(index, column, _reader(column, mark, units)) for index, column in columns.items()]
    agents = [_agent(sheet, row, readers) for row in sheet.rows]
    _check_names(sheet, agents)
    check_totals(sheet, agents, notation.keep_row)
    groups = [Group(name) for name in dict.fromkeys(agent.group for agent in agents) if name]
    amounts = {resource: quantity.value for resource, quantity in capacity.items()}
    return Instance(amounts, agents, groups=groups), units


def _check_units(
    sheet: Sheet, columns: Mapping[int, Column], capacity: Mapping[str, Quantity]
) -> None:
    for index, (field, resource, unit) in columns.items():
        if field == "weight":
            # Beside 60%, neither 40 nor an empty cell's weight of 1 is likely to be meant.
            plain = [row for row in sheet.rows if not _is_percent(row.cells[index], unit)]
            if 0 < len(plain) < len(sheet.rows):
                raise sheet.error(plain[0], "weight: others are percentages, so give one here too")
        elif resource and unit in set("kMGTP") and capacity[resource].suffix.endswith("i"):
            problem = f"read {unit}B in powers of 1000; write {unit.upper()}iB for powers of 1024"
            sheet.warn(sheet.header, f"{resource}: {problem}")


def _is_percent(cell: str, unit: str) -> bool:
    return cell.endswith("%") or (bool(cell) and unit == "%")


def _reader(column: Column, mark: str | None, units: dict[str, str]) -> _Reader:
    """A long column repeats its numbers, so each is read only once."""
    if column.field in TEXT_FIELDS:
        return unescape_formula
    if column.field in FLAG_FIELDS:
        return _flag
    return cache(partial(_number, column, mark, units))


def _agent(sheet: Sheet, row: Row, readers: Sequence[tuple[int, Column, _Reader]]) -> Agent:
    """An empty cell leaves its field unset."""
    fields: dict[str, Any] = {}
    cells = row.cells
    for index, column, read in readers:
        if not (cell := cells[index]):
            continue
        try:
            value = read(cell)
        except ValueError as error:
            raise sheet.error(row, f"{column.heading}: {error}") from None
        if column.resource is None:
            fields[column.field] = value
        else:
            fields.setdefault(column.field, {})[column.resource] = value
    if "name" not in fields:
        raise sheet.error(row, "this row has no name")
    return Agent(**fields)


def _number(column: Column, mark: str | None, units: dict[str, str], cell: str) -> float:
    """A resource's first suffix is added to `units`."""
    value, suffix = _quantity(cell, column, mark)
    if suffix and column.resource is not None:
        units.setdefault(column.resource, suffix)
    return _integer(value) if column.field in INTEGER_FIELDS else value


def _quantity(cell: str, column: Column, mark: str | None) -> Quantity:
    percent = _is_percent(cell, column.unit)
    if percent and column.field != "weight":
        raise ValueError(f"only a weight can be a percentage; write {cell!r} as an amount")
    number = with_point(cell.removesuffix("%").rstrip(), mark)
    value, suffix = parse_quantity(number)
    if math.isnan(value) and column.field not in INTEGER_FIELDS:
        raise ValueError(f"{cell!r} is not a number; write one, or leave it empty")
    if value < 0 and column.field != "priority":
        raise ValueError(f"{reprlib.repr(cell)} is negative; write 0 or more, or leave it empty")
    if percent:
        return Quantity(value / 100)
    if column.unit and not suffix:
        return Quantity(float(Decimal(repr(value)) * SCALES[column.unit]), column.unit)
    return Quantity(value, suffix)


def _flag(cell: str) -> bool:
    if (value := _FLAG_WORDS.get(cell.lower())) is None:
        raise ValueError(f"{reprlib.repr(cell)} is neither true nor false")
    return value


def _integer(value: float) -> int:
    """A spreadsheet may write 2 as 2.00."""
    if not (value.is_integer() and -(2**31) <= value < 2**31):
        raise ValueError(f"{value:.15g} is not a 32-bit integer")
    return int(value)


def _check_names(sheet: Sheet, agents: Sequence[Agent]) -> None:
    """Refuse a repeated name here, where its line is known."""
    lines: dict[str, int] = {}
    for agent, row in zip(agents, sheet.rows, strict=True):
        if (first := lines.setdefault(agent.name, row.line)) != row.line:
            raise sheet.error(row, f"{agent.name!r} is already on line {first}")
