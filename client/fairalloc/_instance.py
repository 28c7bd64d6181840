"""A cluster and its tenants. Amounts are in the caller's own units."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from decimal import Context, Decimal
from functools import cached_property
from typing import Any

from fairalloc._columns import Column
from fairalloc._value import EMPTY, FrozenDict, TableValue, Value
from fairalloc._view import flatten, from_matrix, from_rows
from fairalloc.v1 import instance_pb2

# Where an AgentTable keeps each field of Agent.
MATRICES = {"demand": "demands", "usage": "usages", "past_usage": "past_usages"}
VECTORS = {
    "name": "names",
    "weight": "weights",
    "max_tasks": "max_tasks",
    "min_tasks": "min_tasks",
    "group": "groups",
    "priority": "priorities",
    "running_tasks": "running_tasks",
}


class Shape(Value, message=instance_pb2.Shape, kw_only=False):
    """One kind of an agent's tasks. The fields are as in Agent.

    `weight` and `priority` count among the agent's shapes. With a shape for each job, descending
    priorities give first come, first served.
    """

    name: str
    demand: Mapping[str, float] = EMPTY
    _: KW_ONLY
    weight: float | None = None
    max_tasks: float | None = None
    min_tasks: float = 0.0
    gang_size: int = 0
    running_tasks: float = 0.0
    pools: Sequence[str] = ()
    running_on: Mapping[str, float] = EMPTY
    priority: int = 0
    protected: bool = False
    lasting: bool = False
    overdue: bool = False


class Agent(Value, message=instance_pb2.Agent, kw_only=False):
    """A tenant whose tasks each need `demand`, or that has `shapes` for several kinds.

    Attributes:
        weight: Its entitlement relative to its siblings; None counts as 1.
        max_tasks: The most tasks that it can use; None for no cap.
        min_tasks: Tasks that it gets before any sharing.
        group: The group that it belongs to; the root when empty.
        usage: What it holds now; when empty, what its running tasks hold.
        priority: Among siblings, a higher one is served in full first, guarantees aside.
        guarantee: What it gets of each resource before any sharing, as far as it asks for it.
        limit: The most that it may hold of each listed resource.
        past_usage: What it held on average, decayed by the caller. See `Policy.history`.
        shapes: Its kinds of task. Each has its own demand, cap, floor, gang, pools and running
            tasks, so the agent then has none.
        gang_size: Tasks come only in multiples of this. Above 1 it needs `Policy.whole_tasks`.
        running_tasks: The tasks that run now. See `Policy.keep_running`.
        pools: The pools whose nodes it may use; all nodes when empty.
        running_on: The tasks that run now on each node, in place of `running_tasks`. It needs
            `Policy.whole_tasks`. See `Grant.running_on`.
        protected: Its running tasks are neither evicted nor moved for others. Like the next two,
            it needs `Policy.whole_tasks`, and holds for all of the agent's shapes.
        lasting: Its running tasks are not expected to end, so no room is held behind them.
        overdue: It has waited too long, by your clock. While the agent is below its divisible
            share, its next task or gang goes first.
    """

    name: str
    demand: Mapping[str, float] = EMPTY
    _: KW_ONLY
    weight: float | None = None
    max_tasks: float | None = None
    min_tasks: float = 0.0
    group: str = ""
    usage: Mapping[str, float] = EMPTY
    priority: int = 0
    guarantee: Mapping[str, float] = EMPTY
    limit: Mapping[str, float] = EMPTY
    past_usage: Mapping[str, float] = EMPTY
    shapes: Sequence[Shape] = ()
    gang_size: int = 0
    running_tasks: float = 0.0
    pools: Sequence[str] = ()
    running_on: Mapping[str, float] = EMPTY
    protected: bool = False
    lasting: bool = False
    overdue: bool = False


class AgentTable(TableValue, message=instance_pb2.AgentTable, kw_only=False):
    """Agents as columns, which is much faster for large instances.

    `demands`, `usages` and `past_usages` have a row for each agent and a cell for each of
    `resources`, nested or flat. Every other column is empty or has one entry for each agent, with
    `math.inf` in `max_tasks` for no cap. numpy arrays are not copied, and bring numpy arrays back.
    Shapes, gangs, pools, placements, flags, and an agent's own limit or guarantee need rows.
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
    priorities: Column = ()
    past_usages: Column = ()
    running_tasks: Column = ()

    def __len__(self) -> int:
        cells = max(len(flatten(getattr(self, matrix))) for matrix in MATRICES.values())
        return len(self.names) or cells // (len(self.resources) or 1)

    def _column(self, field: str, resource: str | None) -> list[Any]:
        if field in MATRICES:
            given = from_matrix(getattr(self, MATRICES[field]), self.resources, resource)
        else:
            given = flatten(getattr(self, VECTORS[field])) if field in VECTORS else []
        if given:
            return given
        if field == "name":
            return list(map(str, range(len(self))))
        return from_rows([Agent("")], field, resource) * len(self)


class Group(Value, message=instance_pb2.Group, kw_only=False):
    """A queue under `parent`, or under the root when that is empty. No weight counts as 1.

    The other fields are as in Agent, for all under it together. Its `past_usage` is added to
    theirs, so it is for tenants that have left.
    """

    name: str
    _: KW_ONLY
    parent: str = ""
    weight: float | None = None
    priority: int = 0
    guarantee: Mapping[str, float] = EMPTY
    limit: Mapping[str, float] = EMPTY
    past_usage: Mapping[str, float] = EMPTY


class Node(Value, message=instance_pb2.Node, kw_only=False):
    """A machine, or with `count` that many equal ones, named NAME/0, NAME/1 and so on.

    `pool` is the name by which `Agent.pools` selects it and others like it, such as a GPU model.
    """

    name: str
    capacity: Mapping[str, float] = EMPTY
    _: KW_ONLY
    pool: str = ""
    count: int | None = None


class Instance(Value, message=instance_pb2.Instance, kw_only=False):
    """What there is, as a `capacity` or as `nodes`, and who wants it: `agents` or a table."""

    capacity: Mapping[str, float] = EMPTY
    agents: Sequence[Agent] = ()
    _: KW_ONLY
    agent_table: AgentTable | None = None
    groups: Sequence[Group] = ()
    nodes: Sequence[Node] = ()

    @cached_property
    def total_capacity(self) -> Mapping[str, float]:
        """How much there is of each resource: `capacity`, or the sum of the `nodes`."""
        if not self.nodes:
            return self.capacity
        # In decimals, so that nodes of 0.1 and 0.7 cores have 0.8, and no millicore is lost.
        decimals, totals = Context(traps=[]), defaultdict[str, Decimal](Decimal)
        for node in self.nodes:
            count = 1 if node.count is None else int(node.count)
            for resource, amount in node.capacity.items():
                totals[resource] = decimals.fma(Decimal(str(amount)), count, totals[resource])
        return FrozenDict({resource: float(totals[resource]) for resource in sorted(totals)})

    def column(self, field: str, resource: str | None = None) -> list[Any]:
        """A field of Agent for every agent, from rows or a table: `column("demand", "cpu")`.

        What a table leaves out has Agent's default, and its unnamed agents are "0", "1" and so on.
        """
        if self.agent_table is None:
            return from_rows(self.agents, field, resource)
        return self.agent_table._column(field, resource)
