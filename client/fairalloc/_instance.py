"""A cluster and its tenants. Amounts are in the caller's own units."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from fairalloc._columns import Column
from fairalloc._value import EMPTY, TableValue, Value
from fairalloc._view import flatten, from_matrix, from_rows
from fairalloc.v1 import instance_pb2

# Where an AgentTable keeps each field of Agent.
_MATRICES = {"demand": "demands", "usage": "usages"}
_VECTORS = {
    "name": "names",
    "weight": "weights",
    "max_tasks": "max_tasks",
    "min_tasks": "min_tasks",
    "group": "groups",
}


@dataclass(frozen=True)
class Agent(Value, message=instance_pb2.Agent):
    """A tenant whose tasks each need `demand`.

    Attributes:
        weight: Its entitlement relative to its siblings; None counts as 1.
        max_tasks: The most tasks that it can use; None for no limit.
        min_tasks: Tasks that it gets before any sharing.
        group: The group that it belongs to; the root when empty.
        usage: What it holds now.
    """

    name: str
    demand: Mapping[str, float] = EMPTY
    _: KW_ONLY
    weight: float | None = None
    max_tasks: float | None = None
    min_tasks: float = 0.0
    group: str = ""
    usage: Mapping[str, float] = EMPTY


@dataclass(frozen=True, eq=False)
class AgentTable(TableValue, message=instance_pb2.AgentTable):
    """Agents as columns, which is much faster for large instances.

    `demands` and `usages` have a row for each agent and a cell for each of `resources`, nested
    or flat. Every other column is empty or has one entry for each agent, with `math.inf` in
    `max_tasks` for no limit. numpy arrays are not copied, and bring numpy arrays back.
    """

    resources: Sequence[str]
    demands: Column = ()
    _: KW_ONLY
    names: Sequence[str] = ()
    weights: Column = ()
    max_tasks: Column = ()
    min_tasks: Column = ()
    groups: Sequence[str] = ()
    usages: Column = ()

    def _column(self, field: str, resource: str | None) -> list[Any]:
        if field in _MATRICES:
            given = from_matrix(getattr(self, _MATRICES[field]), self.resources, resource)
        else:
            given = flatten(getattr(self, _VECTORS[field])) if field in _VECTORS else []
        if given:
            return given
        cells = max(len(flatten(self.demands)), len(flatten(self.usages)))
        count = len(self.names) or cells // (len(self.resources) or 1)
        if field == "name":
            return list(map(str, range(count)))
        return from_rows([Agent("")], field, resource) * count


@dataclass(frozen=True)
class Group(Value, message=instance_pb2.Group):
    """A queue under `parent`, or under the root when that is empty. No weight counts as 1."""

    name: str
    _: KW_ONLY
    parent: str = ""
    weight: float | None = None


@dataclass(frozen=True)
class Instance(Value, message=instance_pb2.Instance):
    """How much there is of each resource, and who wants it: `agents` or an `agent_table`."""

    capacity: Mapping[str, float]
    agents: Sequence[Agent] = ()
    _: KW_ONLY
    agent_table: AgentTable | None = None
    groups: Sequence[Group] = ()

    def column(self, field: str, resource: str | None = None) -> list[Any]:
        """A field of Agent for every agent, from rows or a table: `column("demand", "cpu")`.

        What a table leaves out has Agent's default, and its unnamed agents are "0", "1" and so on.
        """
        if self.agent_table is None:
            return from_rows(self.agents, field, resource)
        return self.agent_table._column(field, resource)
