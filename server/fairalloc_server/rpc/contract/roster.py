"""The names in a request. The core works with indexes, but answers and errors need the names.

The core numbers its queues thus: the leaves, the groups, and then the agents that have shapes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypedDict

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Vector
from fairalloc_server.core.model.lazy import lazy
from fairalloc_server.rpc.contract.node_names import NodeNames
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, quoted, suggestion


@cache
def column_name(field: str) -> str:
    """The column of AgentTable for a field of Agent."""
    return "priorities" if field == "priority" else field.removesuffix("s") + "s"


@cache
def is_matrix(column: Any) -> bool:
    """Whether a column of AgentTable has a value for each resource: it stands for a map."""
    agent = column.file.message_types_by_name["Agent"]
    return any(each.message_type and column_name(each.name) == column.name for each in agent.fields)


class Subject(TypedDict, total=False):
    """The fields by which a Warning or a Violation names a queue."""

    agent: str
    agent_index: int
    shape: str
    group: str


@dataclass(frozen=True)
class Shapes:
    """How agents become leaves, where some have shapes.

    Attributes:
        counts: Each agent's shapes.
        names: Each leaf's name as a shape; empty for an agent without shapes.
    """

    counts: Indexes
    names: Sequence[str]

    @lazy
    def agents(self) -> Indexes:
        """Those that have shapes."""
        return np.flatnonzero(self.counts)

    @lazy
    def owners(self) -> Indexes:
        """Each leaf's agent."""
        return np.arange(len(self.counts)).repeat(np.maximum(self.counts, 1))

    @lazy
    def starts(self) -> Indexes:
        """Each agent's first leaf."""
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    def totals(self, values: Vector) -> Vector:
        """The sums of the leaves' columns, for each agent that has shapes."""
        return np.add.reduceat(values, self.starts, axis=-1).take(self.agents, axis=-1)


@dataclass(frozen=True)
class Roster:
    """Names for the core's indexes.

    Attributes:
        path: Where the instance stands in the request.
        resources: In order of name, like the rows of the core's matrices.
        agents: Empty for a table without names.
        columns: The resources of an agent table in its own order; None when agents came as rows.
        running_tasks: As the request gives them. The core has them only up to `max_tasks`.
        first_flag: The first queue to set a flag that needs whole tasks, and that flag's name.
    """

    path: str
    resources: Sequence[str]
    leaves: int
    agents: Sequence[str]
    groups: Sequence[str]
    columns: Sequence[str] | None = None
    shapes: Shapes | None = None
    running_tasks: Vector | None = None
    nodes: NodeNames | None = None
    first_flag: tuple[int, str] | None = None

    @lazy
    def rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.resources)}

    def row(self, resource: str, field: str, subject: str) -> int:
        """The index of a resource that the request mentions at `field`."""
        if resource not in self.rows:
            raise self.unknown(resource, field, subject)
        return self.rows[resource]

    def unknown(self, resource: str, field: str, subject: str) -> RefusalError:
        lacking = "no node has" if self.nodes else f"{self.path}.capacity lacks"
        description = f"{subject} a resource {quoted(resource)}, which {lacking}"
        return RefusalError(
            Reason.UNKNOWN_NAME, field, description + suggestion(resource, self.resources)
        )

    def resource_names(self, rows: Indexes) -> list[str]:
        names = [*self.resources, ""]  # so that NONE, which is -1, has the empty name
        return [names[row] for row in rows.tolist()]

    def queue(self, leaf: int | None, group: int | None) -> int | None:
        """The core names a queue by one of these two."""
        return leaf if group is None else self.leaves + group

    def agent_queue(self, agent: int) -> int:
        shapes = self.shapes
        if shapes is None:
            return agent
        if not shapes.counts[agent]:
            return int(shapes.starts[agent])
        return self.leaves + len(self.groups) + int(shapes.agents.searchsorted(agent))

    def group_name(self, queue: int) -> str:
        """Empty for a queue that is no group of the request."""
        group = queue - self.leaves
        return self.groups[group] if 0 <= group < len(self.groups) else ""

    def subject(self, queue: int | None) -> Subject:
        if queue is None:
            return {}
        if group := self.group_name(queue):
            return {"group": group}
        agent, shape = self._place(queue)
        return {
            "agent": self.agents[agent] if self.agents else "",
            "agent_index": agent,
            "shape": self.shapes.names[queue] if self.shapes and shape is not None else "",
        }

    def who(self, queue: int) -> str:
        subject = self.subject(queue)
        if "group" in subject:
            return f"group {quoted(subject['group'])}"
        agent = f"agent {quoted(subject['agent']) if self.agents else subject['agent_index']}"
        return f"shape {quoted(subject['shape'])} of {agent}" if subject["shape"] else agent

    def field(self, queue: int, name: str, resource: str | None = None) -> str:
        """The path of a queue's field, wherever this request keeps it."""
        key = "" if resource is None else f"[{quoted(resource)}]"
        if self.group_name(queue):
            return f"{self.path}.groups[{queue - self.leaves}].{name}{key}"
        agent, shape = self._place(queue)
        if self.columns is None:
            within = "" if shape is None else f".shapes[{shape}]"
            return f"{self.path}.agents[{agent}]{within}.{name}{key}"
        if resource is not None and resource not in self.columns:
            return f"{self.path}.agent_table.resources"
        if resource is not None:
            agent = agent * len(self.columns) + self.columns.index(resource)
        return f"{self.path}.agent_table.{column_name(name)}[{agent}]"

    def _place(self, queue: int) -> tuple[int, int | None]:
        """The agent's position in the request, and the shape's within the agent."""
        shapes = self.shapes
        if shapes is None:
            return queue, None
        if queue >= self.leaves:
            return int(shapes.agents[queue - self.leaves - len(self.groups)]), None
        agent = int(shapes.owners[queue])
        return agent, queue - int(shapes.starts[agent]) if shapes.counts[agent] else None
