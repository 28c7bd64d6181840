"""Who gets what and why no more, as the columns of a page or of CSV."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from fairalloc import Allocation, Instance, Policy, ReachedLimit, ShapeGrant, Wait
from fairalloc_cli.analysis.leaves import has_limits, has_shapes, holdings
from fairalloc_cli.writers.columns import Column
from fairalloc_files.numbers import amount, percent, task_count

_LEFT_OUT = {"fits-no-node": "fits no node", "cannot-start": "cannot start"}


class _Rows:
    """A row for each agent and, below it, for each of its shapes, read a column at a time.

    Without `totals`, an agent that has shapes has no row of its own.
    """

    def __init__(self, instance: Instance, allocation: Allocation, *, totals: bool) -> None:
        self._instance, self._allocation, self._totals = instance, allocation, totals
        self._shapes = allocation.column(instance, "shapes") if has_shapes(instance) else []

    def of_agents(self, field: str) -> list[Any]:
        """A field of Agent, which its shapes repeat."""
        cells = self._instance.column(field)
        pairs = zip(cells, self._shapes, strict=False)
        return self._merged(cells, ([cell] * len(shapes) for cell, shapes in pairs))

    def of_grants(self, field: str, resource: str | None = None) -> list[Any]:
        """A field that Grant and ShapeGrant both have."""
        cells = self._allocation.column(self._instance, field, resource)
        below = ([getattr(shape, field) for shape in shapes] for shapes in self._shapes)
        if resource is not None:
            below = ([amounts.get(resource, 0.0) for amounts in family] for family in below)
        return self._merged(cells, below)

    def shape_names(self) -> list[str]:
        below = ([shape.shape for shape in shapes] for shapes in self._shapes)
        return self._merged([""] * len(self._allocation), below)

    def dominant_shares(self) -> list[float]:
        capacity = self._instance.total_capacity
        below = ([_dominant_share(shape, capacity) for shape in shapes] for shapes in self._shapes)
        return self._merged(self._allocation.column(self._instance, "dominant_share"), below)

    def have_demand(self) -> list[bool | None]:
        """None for a total."""
        instance = self._instance
        needs = [instance.column("demand", resource) for resource in instance.total_capacity]
        cells: list[bool | None] = list(map(any, zip(*needs, strict=True)))
        if not self._shapes:
            return cells
        kinds = instance.column("shapes")
        cells = [None if shapes else cell for cell, shapes in zip(cells, kinds, strict=True)]
        return self._merged(cells, ([any(s.demand.values()) for s in shapes] for shapes in kinds))

    def reclaims(self, resource: str) -> list[float | None]:
        """A reclaim is the agent's, so it stands in the first of its shapes' rows."""
        cells = self._allocation.column(self._instance, "reclaim", resource)
        pairs = zip(cells, self._shapes, strict=False)
        below = ([cell, *[None] * len(shapes)][:-1] for cell, shapes in pairs)
        return self._merged(cells, below)

    def _merged(self, cells: list[Any], below: Iterable[list[Any]]) -> list[Any]:
        """A column from a cell for each agent, and the cells of each agent's shapes."""
        if not self._shapes:
            return cells
        column = []
        for cell, of_shapes in zip(cells, below, strict=True):
            column += [cell, *of_shapes] if self._totals or not of_shapes else of_shapes
        return column


def page_columns(
    instance: Instance, policy: Policy, allocation: Allocation, units: Mapping[str, str]
) -> Iterator[Column]:
    """A row for each agent, with its shapes indented below it."""
    rows = _Rows(instance, allocation, totals=True)
    agents, shapes = rows.of_agents("name"), rows.shape_names()
    labels = [f"  {shape}" if shape else agent for agent, shape in zip(agents, shapes, strict=True)]
    yield Column("Agent", labels, "<")
    if instance.groups:
        groups = zip(rows.of_agents("group"), shapes, strict=True)
        yield Column("Group", ["" if shape else group or "-" for group, shape in groups], "<")
    yield tasks_column(rows.of_grants("tasks"), policy)
    for resource in instance.total_capacity:
        unit = units.get(resource, "")
        yield Column(resource, [amount(n, unit) for n in rows.of_grants("resources", resource)])
    yield Column("Share", list(map(percent, rows.dominant_shares())))
    causes = map(rows.of_grants, ("bottleneck", "bottleneck_pool", "reached_limit", "wait"))
    stops = list(map(_stopped_by, agents, rows.have_demand(), *causes))
    warnings = (warning for warning in allocation.warnings if warning.reason in _LEFT_OUT)
    if left_out := {(w.agent, w.shape): _LEFT_OUT[w.reason] for w in warnings}:
        leaves = zip(agents, shapes, stops, strict=True)
        stops = [stop and left_out.get((agent, shape), stop) for agent, shape, stop in leaves]
    yield Column("Stopped by", stops, "<")


def csv_columns(instance: Instance, policy: Policy, allocation: Allocation) -> Iterator[Column]:
    """A row for each leaf and none for a total, so that columns sum and the file is a proposal."""
    rows = _Rows(instance, allocation, totals=False)
    yield Column("agent", rows.of_agents("name"))
    if has_shapes(instance):
        yield Column("shape", rows.shape_names())
    tasks = rows.of_grants("tasks")
    yield Column("tasks", list(map(int, tasks)) if policy.whole_tasks else tasks)
    for resource in instance.total_capacity:
        yield Column(resource, rows.of_grants("resources", resource))
    yield Column("dominant_share", rows.dominant_shares())
    yield Column("bottleneck", rows.of_grants("bottleneck"))
    if instance.groups:
        yield Column("group", rows.of_agents("group"))
    for resource in instance.total_capacity if any(holdings(instance)) else ():
        yield Column(f"reclaim_{resource}", rows.reclaims(resource))
    if has_limits(instance):
        none = ReachedLimit(group="", resource="")
        limits = [limit or none for limit in rows.of_grants("reached_limit")]
        yield Column("reached_limit_resource", [limit.resource for limit in limits])
        yield Column("reached_limit_group", [limit.group for limit in limits])


def tasks_column(counts: Iterable[float], policy: Policy) -> Column:
    return Column("Tasks", [task_count(n, whole=policy.whole_tasks) for n in counts])


def _dominant_share(grant: ShapeGrant, capacity: Mapping[str, float]) -> float:
    shares = (held / capacity[name] for name, held in grant.resources.items() if capacity[name])
    return max(shares, default=0.0)


def _stopped_by(
    agent: str,
    has_demand: bool | None,
    bottleneck: str,
    pool: str | None,
    limit: ReachedLimit | None,
    wait: Wait | None,
) -> str:
    """Both causes where there are two, as lifting one alone would give it nothing."""
    if has_demand is None:  # a total, whose shapes each have their own cause
        return ""
    causes = [f"{bottleneck} in {pool}" if pool else bottleneck] if bottleneck else []
    if limit:
        causes.append(f"{limit.group or agent}'s limit on {limit.resource}")
    if wait and not causes:
        return "held room"
    return " and ".join(causes) or ("max_tasks" if has_demand else "no demand")
