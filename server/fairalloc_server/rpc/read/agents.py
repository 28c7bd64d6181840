"""Either shape of agents, as the same columns. Their values are checked afterwards."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fairalloc.v1 import instance_pb2
from fairalloc_server.core.arrays import Mask, Matrix, Vector
from fairalloc_server.rpc.refusal import Reason, RefusalError, quoted
from fairalloc_server.rpc.roster import Roster

_LONGEST_NAME = (
    512  # answers repeat names, so without a limit a small request could ask for gigabytes
)


@dataclass(frozen=True)
class Columns:
    """A column that nobody sets is None, or empty if it is text."""

    roster: Roster
    demand: Matrix
    weights: Vector | None
    max_tasks: Vector | None
    min_tasks: Vector | None
    groups: Sequence[str]
    usage: Matrix | None
    unstated: Mask | bool


def from_rows(messages: Iterable[instance_pb2.Agent], resources: list[str], path: str) -> Columns:
    agents = list(messages)
    roster = Roster(path, resources, [agent.name for agent in agents], columns=None)
    weights = [agent.weight if agent.HasField("weight") else 1.0 for agent in agents]
    caps = [agent.max_tasks if agent.HasField("max_tasks") else math.inf for agent in agents]
    groups = [agent.group for agent in agents]
    has_usage = any(agent.usage for agent in agents)
    return Columns(
        roster,
        _from_maps((agent.demand for agent in agents), "demand", roster),
        _unless_all(weights, 1.0),
        _unless_all(caps, math.inf),
        _unless_all([agent.min_tasks for agent in agents], 0.0),
        groups if any(groups) else (),
        _from_maps((agent.usage for agent in agents), "usage", roster) if has_usage else None,
        np.array([not agent.demand for agent in agents], bool),
    )


def _unless_all(values: list[float], default: float) -> Vector | None:
    return None if values.count(default) == len(values) else np.array(values)


def _from_maps(maps: Iterable[Mapping[str, float]], field: str, roster: Roster) -> Matrix:
    matrix = np.zeros((len(roster.resources), len(roster.agents)))
    cells = {name: row.data for name, row in zip(roster.resources, matrix, strict=True)}
    for agent, amounts in enumerate(maps):
        for name in amounts:
            if name not in cells:
                subject = f"the {field} of {roster.who(agent)} has"
                roster.row(name, roster.field(agent, field, name), subject)
            cells[name][agent] = amounts[name]  # type: ignore[call-overload]
    return matrix


def from_table(
    table: instance_pb2.AgentTable, resources: list[str], path: str, size: int
) -> Columns:
    roster = Roster(path, resources, list(table.names), columns=list(table.resources))
    path = f"{path}.agent_table"
    width = len(table.resources)
    check_names(list(table.resources), "resource", lambda index: f"{path}.resources[{index}]")
    rows = [
        roster.row(name, f"{path}.resources[{index}]", "the table has")
        for index, name in enumerate(table.resources)
    ]

    def matrix(cells: Sequence[float]) -> Matrix:
        filled = np.zeros((len(resources), size))
        if cells:
            for row, column in zip(rows, np.asarray(cells).reshape(size, width).T, strict=True):
                filled[row] = column
        return filled

    def vector(cells: Sequence[float]) -> Vector | None:
        return np.asarray(cells) if cells else None

    return Columns(
        roster,
        matrix(table.demands),
        vector(table.weights),
        vector(table.max_tasks),
        vector(table.min_tasks),
        list(table.groups) if any(table.groups) else (),
        matrix(table.usages) if table.usages else None,
        not table.demands,
    )


def table_size(table: instance_pb2.AgentTable, path: str, needs_demands: bool) -> int:
    """The number of agents. The first column that is given sets it, and the rest must agree."""
    path, width = f"{path}.agent_table", len(table.resources)
    size, first = 0, "demands" if needs_demands else ""
    for column in ("demands", "usages", "names", "weights", "max_tasks", "min_tasks", "groups"):
        found, cells = len(getattr(table, column)), width if column in ("demands", "usages") else 1
        if not found:
            continue
        if not cells or found % cells:
            description = f"{found} values do not make whole rows of {width} resources"
            raise RefusalError(Reason.INVALID_SHAPE, f"{path}.{column}", description)
        if first in ("", column):
            size, first = found // cells, column
        elif found != size * cells:
            description = f"covers {found // cells} agents, but {first} covers {size}"
            raise RefusalError(Reason.INVALID_SHAPE, f"{path}.{column}", description)
    return size


def check_names(names: Sequence[str], kind: str, field: Callable[[int], str]) -> None:
    distinct = set(names)
    if (
        len(distinct) == len(names)
        and "" not in distinct
        and max(map(len, names), default=0) <= _LONGEST_NAME
    ):
        return
    seen: dict[str, int] = {}
    for index, name in enumerate(names):
        if not name:
            raise RefusalError(Reason.INVALID_VALUE, field(index), f"{kind} {index} has no name")
        if len(name) > _LONGEST_NAME:
            description = f"the name {quoted(name)} has more than {_LONGEST_NAME} characters"
            raise RefusalError(Reason.INVALID_VALUE, field(index), description)
        if seen.setdefault(name, index) != index:
            description = f"{kind} {quoted(name)} is listed already, at index {seen[name]}"
            raise RefusalError(Reason.REPEATED_NAME, field(index), description)
