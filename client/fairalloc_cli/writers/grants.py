"""Who gets what and why no more, as the columns of a page or of CSV."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from fairalloc import Allocation, Instance, Policy, ReachedLimit, ShapeGrant
from fairalloc_cli.leaves import has_limits, has_shapes, holdings, leaves_of
from fairalloc_cli.writers.columns import Column, fields_of
from fairalloc_cli.writers.numbers import amounts, percent, task_count


class _Row(NamedTuple):
    """The grant of an agent or, with a `shape`, of one of its shapes."""

    agent: str
    shape: str
    group: str
    tasks: float
    resources: Mapping[str, float]
    dominant_share: float
    bottleneck: str
    bottleneck_pool: str | None
    reached_limit: ReachedLimit | None


def page_columns(
    instance: Instance, policy: Policy, allocation: Allocation, units: Mapping[str, str]
) -> Iterator[Column]:
    """A row for each agent, with its shapes indented below it."""
    demands = (leaf.demand for leaf in leaves_of(instance))
    homeless = {(w.agent, w.shape) for w in allocation.warnings if w.reason == "fits-no-node"}
    rows, stops = [], []
    for agent, shapes in _rows(instance, allocation):
        rows += [agent, *shapes]
        stops += [""] if shapes else []
        for leaf in shapes or [agent]:
            cause = _stopped_by(leaf, next(demands))
            stops.append("fits no node" if (leaf.agent, leaf.shape) in homeless else cause)
    yield Column("Agent", [f"  {row.shape}" if row.shape else row.agent for row in rows], "<")
    if instance.groups:
        yield Column("Group", ["" if row.shape else row.group or "-" for row in rows], "<")
    yield tasks_column((row.tasks for row in rows), policy)
    yield from amounts([row.resources for row in rows], instance.total_capacity, units)
    yield Column("Share", [percent(row.dominant_share) for row in rows])
    yield Column("Stopped by", stops, "<")


def csv_columns(instance: Instance, policy: Policy, allocation: Allocation) -> Iterator[Column]:
    """A row for each leaf and none for a total, so that columns sum and the file is a proposal."""
    families = [shapes or [agent] for agent, shapes in _rows(instance, allocation)]
    rows = [row for family in families for row in family]
    yield from fields_of(rows, "agent", *(["shape"] if has_shapes(instance) else []))
    yield Column("tasks", [int(row.tasks) if policy.whole_tasks else row.tasks for row in rows])
    for resource in instance.total_capacity:
        yield Column(resource, [row.resources.get(resource, 0.0) for row in rows])
    yield from fields_of(rows, "dominant_share", "bottleneck")
    if instance.groups:
        yield from fields_of(rows, "group")
    for resource in instance.total_capacity if any(holdings(instance)) else ():
        cells = []  # a reclaim is the agent's, so it stands in the first of its rows
        owed = allocation.column(instance, "reclaim", resource)
        for amount, family in zip(owed, families, strict=True):
            cells += [amount, *[None] * (len(family) - 1)]
        yield Column(f"reclaim_{resource}", cells)
    if has_limits(instance):
        limits = [row.reached_limit or ReachedLimit(group="", resource="") for row in rows]
        yield Column("reached_limit_resource", [limit.resource for limit in limits])
        yield Column("reached_limit_group", [limit.group for limit in limits])


def tasks_column(counts: Iterable[float], policy: Policy) -> Column:
    return Column("Tasks", [task_count(n, whole=policy.whole_tasks) for n in counts])


def _rows(instance: Instance, allocation: Allocation) -> Iterator[tuple[_Row, list[_Row]]]:
    """Each agent's row, and those of its shapes."""
    causes = "bottleneck", "bottleneck_pool", "reached_limit"
    fields = "shapes", "tasks", "resources", "dominant_share", *causes
    grants = map(partial(allocation.column, instance), fields)
    names, groups = instance.column("name"), instance.column("group")
    for name, group, shapes, *grant in zip(names, groups, *grants, strict=True):
        agent = _Row(name, "", group, *grant)
        yield agent, [_shape_row(agent, shape, instance.total_capacity) for shape in shapes]


def _shape_row(agent: _Row, grant: ShapeGrant, capacity: Mapping[str, float]) -> _Row:
    shares = (held / capacity[name] for name, held in grant.resources.items() if capacity[name])
    return agent._replace(
        shape=grant.shape,
        tasks=grant.tasks,
        resources=grant.resources,
        dominant_share=max(shares, default=0.0),
        bottleneck=grant.bottleneck,
        bottleneck_pool=grant.bottleneck_pool,
        reached_limit=grant.reached_limit,
    )


def _stopped_by(leaf: _Row, demand: Mapping[str, float]) -> str:
    """Both causes where there are two, as lifting one alone would give it nothing."""
    where = f" in {leaf.bottleneck_pool}" if leaf.bottleneck_pool else ""
    causes = [leaf.bottleneck + where] if leaf.bottleneck else []
    if limit := leaf.reached_limit:
        causes.append(f"{limit.group or leaf.agent}'s limit on {limit.resource}")
    return " and ".join(causes) or ("max_tasks" if any(demand.values()) else "no demand")
