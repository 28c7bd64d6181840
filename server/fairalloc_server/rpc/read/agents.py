"""Either shape of agents, as the core's instance. Their values are checked afterwards."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fairalloc.v1 import instance_pb2
from fairalloc_server.core.model.arrays import Matrix, Vector
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, quoted
from fairalloc_server.rpc.contract.roster import Roster, is_matrix

# Answers repeat names, so without a limit a small request could ask for gigabytes.
_LONGEST_NAME = 512


def from_rows(
    agents: Sequence[instance_pb2.Agent], capacity: Vector, resources: list[str], path: str
) -> tuple[Instance, Roster]:
    """One pass, keeping no row: Python's wrapper of a row takes more memory than the row."""
    size = len(agents)
    names, groups = [""] * size, [""] * size
    weights, caps, floors = [1.0] * size, [math.inf] * size, [0.0] * size
    roster = Roster(path, resources, names, groups, columns=None)
    demand, usage = _Amounts("demand", roster), None
    for index, agent in enumerate(agents):
        names[index], groups[index], floors[index] = agent.name, agent.group, agent.min_tasks
        if agent.HasField("weight"):
            weights[index] = agent.weight
        if agent.HasField("max_tasks"):
            caps[index] = agent.max_tasks
        demand.put(index, agent.demand)
        if held := agent.usage:
            usage = usage or _Amounts("usage", roster)
            usage.put(index, held)
    return Instance(
        capacity,
        demand.matrix,
        weights=_unless_all(weights, 1.0),
        max_tasks=_unless_all(caps, math.inf),
        min_tasks=_unless_all(floors, 0.0),
        usage=usage.matrix if usage else None,
        names=names,
        unstated=np.array(demand.unstated, bool),
    ), roster


def _unless_all(values: list[float], default: float) -> Vector | None:
    return None if values.count(default) == len(values) else np.array(values)


class _Amounts:
    """A matrix that takes each agent's map, such as its `demand`, as a column."""

    def __init__(self, field: str, roster: Roster) -> None:
        self._field, self._roster = field, roster
        self.matrix = np.zeros((len(roster.resources), len(roster.agents)))
        self.unstated = [True] * len(roster.agents)
        # A memoryview sets one cell faster than numpy does.
        views: list[Any] = [row.data for row in self.matrix]
        self._rows = dict(zip(roster.resources, views, strict=True))

    def put(self, agent: int, amounts: Mapping[str, float]) -> None:
        for name in amounts:
            if name not in self._rows:
                roster, field = self._roster, self._field
                subject = f"the {field} of {roster.who(agent)} has"
                raise roster.unknown(name, roster.field(agent, field, name), subject)
            self._rows[name][agent], self.unstated[agent] = amounts[name], False


def from_table(
    table: instance_pb2.AgentTable, capacity: Vector, resources: list[str], path: str, size: int
) -> tuple[Instance, Roster]:
    columns = table.resources[:]
    roster = Roster(path, resources, table.names[:], table.groups, columns)
    path = f"{path}.agent_table"
    width = len(columns)
    in_order = columns == resources
    if not in_order:
        check_names(columns, "resource", lambda index: f"{path}.resources[{index}]")
        for index, name in enumerate(columns):
            roster.row(name, f"{path}.resources[{index}]", "the table has")

    def matrix(cells: Sequence[float]) -> Matrix:
        if not cells:
            return np.zeros((len(resources), size))
        given = np.asarray(cells).reshape(size, width).T
        if in_order:
            return given.copy()
        filled = np.zeros((len(resources), size))
        filled[[roster.rows[name] for name in columns]] = given
        return filled

    def vector(cells: Sequence[float]) -> Vector | None:
        return np.require(cells, requirements="W") if cells else None

    return Instance(
        capacity,
        matrix(table.demands),
        weights=vector(table.weights),
        max_tasks=vector(table.max_tasks),
        min_tasks=vector(table.min_tasks),
        usage=matrix(table.usages) if table.usages else None,
        names=roster.agents,
        unstated=not table.demands,
    ), roster


def table_size(table: instance_pb2.AgentTable, path: str, needs_demands: bool) -> int:
    """The number of agents. The first column that is given sets it, and the rest must agree."""
    path, width = f"{path}.agent_table", len(table.resources)
    size, first = 0, "demands" if needs_demands else ""
    for descriptor, values in table.ListFields():
        if (column := descriptor.name) == "resources":
            continue
        found, cells = len(values), width if is_matrix(descriptor) else 1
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
