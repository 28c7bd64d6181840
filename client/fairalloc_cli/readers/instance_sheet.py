"""An instance from CSV: a row for each agent, and a column for each resource."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fairalloc import Agent, Group, Instance
from fairalloc._spelling import suggest
from fairalloc_cli.readers.decimals import with_point
from fairalloc_cli.readers.errors import InputError
from fairalloc_cli.readers.quantities import parse_quantity
from fairalloc_cli.readers.sheet import Row, Sheet, heading_key
from fairalloc_cli.spreadsheets import unescape_formula

_TEXT_FIELDS = ("name", "group")
_INTEGER_FIELDS = ("priority", "gang_size")
# The fields with one column, and those with one for each resource. A heading is looked up in a
# later tier only if no earlier one has it, so a resource called "priority" keeps its column.
_TIERS = (
    ((*_TEXT_FIELDS, "weight", "max_tasks", "min_tasks"), ("demand", "usage")),
    ((*_INTEGER_FIELDS, "running_tasks"), ("limit", "guarantee", "past_usage")),
)
_TOTAL_NAMES = {"total", "totals", "grandtotal", "sum"}


class _Column(NamedTuple):
    """A field of Agent, and for one that holds amounts the resource within it."""

    field: str
    resource: str | None = None

    @property
    def heading(self) -> str:
        if self.resource is None:
            return self.field
        return self.resource if self.field == "demand" else f"{self.field}_{self.resource}"


def instance_from_sheet(
    sheet: Sheet, capacity: Mapping[str, float], decimal_mark: str | None
) -> tuple[Instance, dict[str, str]]:
    """The instance, and the first suffix with which each resource is written."""
    columns = _columns(sheet, list(capacity))
    numeric = [index for index, column in columns.items() if column.field not in _TEXT_FIELDS]
    mark = decimal_mark or sheet.decimal_mark(numeric)
    units: dict[str, str] = {}
    agents = [_agent(sheet.path, row, columns, mark, units) for row in sheet.rows]
    _check_rows(sheet, agents)
    groups = [Group(name) for name in dict.fromkeys(agent.group for agent in agents) if name]
    return Instance(capacity, agents, groups=groups), units


def _columns(sheet: Sheet, resources: Sequence[str]) -> dict[int, _Column]:
    tiers = [
        [*map(_Column, plain), *(_Column(field, name) for field in amounts for name in resources)]
        for plain, amounts in _TIERS
    ]
    columns: dict[int, _Column] = {}
    try:
        for index, heading in enumerate(sheet.header.cells):
            if heading:
                column = _match(unescape_formula(heading), tiers)
                if column in columns.values():
                    raise ValueError(f"the column {column.heading} is given twice")
                columns[index] = column
    except ValueError as error:
        raise InputError(sheet.path, str(error), sheet.header.line) from None
    return columns


def _match(heading: str, tiers: Sequence[Sequence[_Column]]) -> _Column:
    for known in tiers:
        matches = [column for column in known if column.heading == heading]
        matches = matches or [
            column for column in known if heading_key(column.heading) == heading_key(heading)
        ]
        if len(matches) > 1:
            raise ValueError(f"the column {heading} has two meanings; rename the resource")
        if matches:
            return matches[0]
    advice = suggest(heading, [column.heading for known in tiers for column in known])
    raise ValueError(f"{reprlib.repr(heading)} is not a known column or in --capacity; {advice}")


def _agent(
    path: str, row: Row, columns: Mapping[int, _Column], mark: str | None, units: dict[str, str]
) -> Agent:
    """An empty cell leaves its field unset. A resource's first suffix is added to `units`."""
    fields: dict[str, Any] = {}
    for index, column in columns.items():
        if not (cell := row.cells[index]):
            continue
        if column.field in _TEXT_FIELDS:
            fields[column.field] = unescape_formula(cell)
            continue
        try:
            value, suffix = parse_quantity(with_point(cell, mark))
            if column.field in _INTEGER_FIELDS:
                value = _integer(value)
        except ValueError as error:
            raise InputError(path, f"{column.heading}: {error}", row.line) from None
        if column.resource is None:
            fields[column.field] = value
        else:
            fields.setdefault(column.field, {})[column.resource] = value
            if suffix:
                units.setdefault(column.resource, suffix)
    if "name" not in fields:
        raise InputError(path, "this row has no name", row.line)
    return Agent(**fields)


def _integer(value: float) -> int:
    """A spreadsheet may write 2 as 2.00."""
    if not (value.is_integer() and -(2**31) <= value < 2**31):
        raise ValueError(f"{value:.15g} is not a 32-bit integer")
    return int(value)


def _check_rows(sheet: Sheet, agents: Sequence[Agent]) -> None:
    """Refuse a repeated name, here where its line is known, and a row of totals."""
    lines: dict[str, int] = {}
    for agent, row in zip(agents, sheet.rows, strict=True):
        if (first := lines.setdefault(agent.name, row.line)) != row.line:
            raise InputError(sheet.path, f"{agent.name!r} is already on line {first}", row.line)
    if len(agents) > 1 and _is_total(agents[-1], agents[:-1]):
        problem = "this row is a total of the others, not an agent; delete it"
        raise InputError(sheet.path, problem, sheet.rows[-1].line)


def _is_total(last: Agent, others: Sequence[Agent]) -> bool:
    return heading_key(last.name).rstrip(":") in _TOTAL_NAMES and all(
        math.isclose(amount, sum(agent.demand.get(resource, 0) for agent in others), rel_tol=0.01)
        for resource, amount in last.demand.items()
    )
