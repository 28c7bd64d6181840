"""Who gets what."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, cast, overload

from fairalloc._columns import Column, Numbers
from fairalloc._instance import AgentTable, Group, Instance
from fairalloc._value import EMPTY, TableValue, Value
from fairalloc._view import flatten, from_matrix, from_rows
from fairalloc.v1 import allocation_pb2


class ReachedLimit(Value, message=allocation_pb2.ReachedLimit):
    """A limit on `resource` that leaves no room: `group`'s, or the agent's own if that is empty."""

    group: str
    resource: str


class Placement(Value, message=allocation_pb2.Placement):
    """The whole `tasks` that should run on a node: `launch` more than now, or `evict` fewer.

    With `Policy.reserve`, room is held there for `reserved` waiting tasks besides.
    """

    node: str
    tasks: int
    launch: int
    evict: int
    reserved: int = 0


class Wait(Value, message=allocation_pb2.Wait):
    """Why the next task or gang does not start.

    Attributes:
        reason: "draining" (room is held for it, which running tasks have yet to leave),
            "room-held" (for `behind`), "blocked" (it is owed, but no room can be held),
            "fair-share", "limit" or "never-fits".
        behind: The agent that it waits behind, if any. It may be its own.
        behind_index: That agent's position in the request.
    """

    reason: str
    behind: str = ""
    behind_index: int | None = None


class PoolUse(Value, message=allocation_pb2.PoolUse):
    """How full the `nodes` of a pool are together. `pool` is empty for those that name none."""

    pool: str
    nodes: int
    capacity: Mapping[str, float]
    used: Mapping[str, float]


def _tasks_by_node(placements: Sequence[Placement]) -> dict[str, int]:
    return {placement.node: placement.tasks for placement in placements if placement.tasks}


class ShapeGrant(Value, message=allocation_pb2.ShapeGrant):
    """What one shape of an agent gets. The fields are as in Grant."""

    shape: str
    tasks: float
    resources: Mapping[str, float]
    bottleneck: str
    reached_limit: ReachedLimit | None = None
    pool_tasks: Mapping[str, float] = EMPTY
    placements: Sequence[Placement] = ()
    bottleneck_pool: str | None = None
    reserved_tasks: int = 0
    wait: Wait | None = None

    @property
    def running_on(self) -> dict[str, int]:
        """Its tasks by node once the placements are carried out: the next `Shape.running_on`."""
        return _tasks_by_node(self.placements)


class Grant(Value, message=allocation_pb2.Grant):
    """What one agent gets. With `shapes` these are their totals, and the first cause among them.

    Attributes:
        resources: Tasks times demand, in the caller's units.
        dominant_share: The fraction that it gets of its `dominant_resource`.
        bottleneck: The full resource that stopped it; empty at its cap, or if only a limit did.
        reclaim: How far its usage is above `resources`, where it is.
        reached_limit: The nearest limit that leaves it no room; None at its cap.
        pool_tasks: With nodes, its tasks in each pool that has any. Other spreads may fit too.
        placements: With nodes and whole tasks, each node on which it has, loses or awaits tasks.
            An agent with shapes has them under each shape instead.
        bottleneck_pool: When no node that it may use has room, the pool in which it has the most
            tasks, where `bottleneck` ran out. Otherwise None; "" is the nodes that name no pool.
        reserved_tasks: With `Policy.reserve`, the waiting tasks for which room is held. They are
            not in `tasks`.
        wait: With `Policy.reserve`, why it gets no more; None when nothing of it waits.
        target: With `Policy.reserve`, its fair part: the divisible grant, whatever runs now. A
            table has none.
    """

    agent: str
    tasks: float
    resources: Mapping[str, float]
    dominant_resource: str
    dominant_share: float
    bottleneck: str
    reclaim: Mapping[str, float]
    shapes: Sequence[ShapeGrant] = ()
    reached_limit: ReachedLimit | None = None
    pool_tasks: Mapping[str, float] = EMPTY
    placements: Sequence[Placement] = ()
    bottleneck_pool: str | None = None
    reserved_tasks: int = 0
    wait: Wait | None = None
    target: Mapping[str, float] = EMPTY

    @property
    def running_on(self) -> dict[str, int]:
        """Its tasks by node once the placements are carried out: the next `Agent.running_on`."""
        return _tasks_by_node(self.placements)


class GroupGrant(Value, message=allocation_pb2.GroupGrant):
    """What the agents under a group get together, subgroups included."""

    group: str
    tasks: float
    resources: Mapping[str, float]
    dominant_resource: str
    dominant_share: float


class GrantTable(TableValue, message=allocation_pb2.GrantTable):
    """Grants as columns: read-only numpy arrays if the request held any, otherwise tuples.

    Attributes:
        bottlenecks: Indexes into the request's `resources`, or -1 for none.
        reclaims: Flat, row by row like the request's `usages`; empty without usages or running
            tasks.
        limit_groups: Whose limit stopped each agent, as an index into the request's `groups`, or
            -1 for none. Empty without limits.
        limit_resources: That limit's resource, as an index like `bottlenecks`.
        reserved_tasks: Empty without `Policy.reserve`.
    """

    tasks: Numbers
    dominant_shares: Numbers
    bottlenecks: Column
    reclaims: Column
    limit_groups: Column = ()
    limit_resources: Column = ()
    reserved_tasks: Column = ()

    def __len__(self) -> int:
        return len(self.tasks)

    def _column(
        self, agents: AgentTable, groups: Sequence[Group], field: str, resource: str | None
    ) -> list[Any]:
        match field:
            case "agent":
                return agents._column("name", None)
            case "tasks":
                return flatten(self.tasks)
            case "dominant_share":
                return flatten(self.dominant_shares)
            case "bottleneck":
                names = [*agents.resources, ""]  # so that -1 finds the empty name
                return [names[index] for index in flatten(self.bottlenecks)]
            case "resources":
                pairs = zip(flatten(self.tasks), agents._column("demand", resource), strict=True)
                if resource is not None:
                    return [tasks * need for tasks, need in pairs]
                return [{r: tasks * need for r, need in needs.items()} for tasks, needs in pairs]
            case "reclaim":  # without usages, it is as empty as they are
                given = from_matrix(self.reclaims, agents.resources, resource)
                return given or agents._column("usage", resource)
            case "shapes" | "placements":
                return [()] * len(self.tasks)
            case "pool_tasks" | "target":
                return [EMPTY if resource is None else 0.0] * len(self.tasks)
            case "reserved_tasks":
                return list(map(int, flatten(self.reserved_tasks))) or [0] * len(self.tasks)
            case "bottleneck_pool" | "wait":
                return [None] * len(self.tasks)
            case "reached_limit":
                limits = zip(flatten(self.limit_groups), flatten(self.limit_resources), strict=True)
                return [
                    ReachedLimit(group=groups[group].name, resource=agents.resources[limited])
                    if group >= 0
                    else None
                    for group, limited in limits
                ] or [None] * len(self.tasks)
        raise AttributeError(f"the grants of a table have no {field!r}")


class Guarantees(Value, message=allocation_pb2.Guarantees):
    """What is proved for a policy on a kind of instance. False means not promised."""

    sharing_incentive: bool
    envy_free: bool
    pareto_optimal: bool
    strategy_proof: bool


class AllocationWarning(Value, message=allocation_pb2.Warning):
    """Something in a valid request that deserves a look. `reason` is like "zero-demand"."""

    reason: str
    message: str
    agent: str
    agent_index: int | None
    shape: str = ""
    group: str = ""
    node: str = ""


class Allocation(Value, message=allocation_pb2.Allocation):
    """Grants in the form and order of the request.

    `allocation["a"]` is agent a's grant, and `allocation["a", "train"]` that of its shape "train".
    `allocation[0]` is the first agent's, and `len` counts the agents.

    Attributes:
        mechanism: The one that ran; for "hybrid", the branch that it took.
        social_welfare: The sum of the dominant shares.
        utilization: The smallest used fraction of any resource that someone demands.
        used: How much of each resource is handed out.
        exact: False when near-equal nodes were merged, or a solver could not prove its best.
        pools: With nodes, the use of each pool, in order of name.
    """

    grants: Sequence[Grant]
    grant_table: GrantTable | None
    mechanism: str | None
    special_resource: str
    social_welfare: float
    utilization: float
    used: Mapping[str, float]
    exact: bool
    warnings: Sequence[AllocationWarning]
    guarantees: Guarantees
    groups: Sequence[GroupGrant]
    pools: Sequence[PoolUse] = ()

    @property
    def tasks(self) -> Numbers:
        """Every agent's tasks in the order of the request, from rows or a table."""
        if self.grant_table is not None:
            return self.grant_table.tasks
        return cast(Numbers, tuple(grant.tasks for grant in self.grants))

    @property
    def leaf_tasks(self) -> Numbers:
        """Like `tasks`, but with a value for each shape of an agent: what a Proposal takes."""
        if self.grant_table is not None:
            return self.grant_table.tasks
        leaves = (leaf for grant in self.grants for leaf in grant.shapes or (grant,))
        return cast(Numbers, tuple(leaf.tasks for leaf in leaves))

    def column(self, instance: Instance, field: str, resource: str | None = None) -> list[Any]:
        """A field of Grant for every agent of `instance`, the request, from rows or a table."""
        if self.grant_table is None or instance.agent_table is None:
            return from_rows(self, field, resource)
        return self.grant_table._column(instance.agent_table, instance.groups, field, resource)

    def __len__(self) -> int:
        return len(self.grants if self.grant_table is None else self.grant_table)

    @overload
    def __getitem__(self, agent: str | int) -> Grant: ...
    @overload
    def __getitem__(self, agent: tuple[str, str]) -> ShapeGrant: ...
    @overload
    def __getitem__(self, agent: slice) -> Sequence[Grant]: ...
    def __getitem__(self, agent: Any) -> Any:
        return self._by_name[agent] if isinstance(agent, (str, tuple)) else self._rows[agent]

    def __contains__(self, agent: object) -> bool:
        return agent in self._by_name

    def __iter__(self) -> Iterator[Grant]:
        return iter(self._rows)

    @property
    def _rows(self) -> Sequence[Grant]:
        if self.grant_table is not None:
            raise TypeError("the request was a table, so read `tasks` or `grant_table` by position")
        return self.grants

    @cached_property
    def _by_name(self) -> dict[object, Grant | ShapeGrant]:
        found: dict[object, Grant | ShapeGrant] = {}
        for grant in self:
            found[grant.agent] = grant
            for shape in grant.shapes:
                found[grant.agent, shape.shape] = shape
        return found
