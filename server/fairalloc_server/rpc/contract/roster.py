"""The names in a request. The core works with indexes, but answers and errors need the names."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from fairalloc_server.core.model.arrays import Indexes
from fairalloc_server.core.model.lazy import lazy
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, quoted, suggestion

_COLUMNS = {
    "name": "names",
    "demand": "demands",
    "weight": "weights",
    "group": "groups",
    "usage": "usages",
}


@cache
def is_matrix(column: Any) -> bool:
    """Whether a column of AgentTable has a value for each resource: it stands for a map."""
    agent = column.file.message_types_by_name["Agent"]
    field = agent.fields_by_name.get(column.name.removesuffix("s"))
    return bool(field and field.message_type)


@dataclass(frozen=True)
class Roster:
    """Names for the core's indexes.

    Attributes:
        path: Where the instance stands in the request.
        resources: In order of name, like the rows of the core's matrices.
        agents: Empty for a table without names.
        groups: Each agent's group. Empty for a table without that column.
        columns: The resources of an agent table in its own order; None when agents came as rows.
    """

    path: str
    resources: Sequence[str]
    agents: Sequence[str]
    groups: Sequence[str]
    columns: Sequence[str] | None

    @lazy
    def rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.resources)}

    def row(self, resource: str, field: str, subject: str) -> int:
        """The index of a resource that the request mentions at `field`."""
        if resource not in self.rows:
            raise self.unknown(resource, field, subject)
        return self.rows[resource]

    def unknown(self, resource: str, field: str, subject: str) -> RefusalError:
        description = f"{subject} a resource {quoted(resource)}, which {self.path}.capacity lacks"
        return RefusalError(
            Reason.UNKNOWN_NAME, field, description + suggestion(resource, self.resources)
        )

    def resource_names(self, rows: Indexes) -> list[str]:
        names = [*self.resources, ""]  # so that NONE, which is -1, has the empty name
        return [names[row] for row in rows.tolist()]

    def name(self, agent: int | None) -> str:
        return self.agents[agent] if self.agents and agent is not None else ""

    def who(self, agent: int) -> str:
        return f"agent {quoted(self.agents[agent]) if self.agents else agent}"

    def field(self, agent: int, name: str, resource: str | None = None) -> str:
        """The path of a field of Agent, wherever this request's shape keeps it."""
        if self.columns is None:
            key = "" if resource is None else f"[{quoted(resource)}]"
            return f"{self.path}.agents[{agent}].{name}{key}"
        if resource is not None and resource not in self.columns:
            return f"{self.path}.agent_table.resources"
        if resource is not None:
            agent = agent * len(self.columns) + self.columns.index(resource)
        return f"{self.path}.agent_table.{_COLUMNS.get(name, name)}[{agent}]"
