"""The instance that a plan allocates."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from fairalloc import Agent, Group, Instance, Node, Shape
from fairalloc_kubernetes.model.config import Terms
from fairalloc_kubernetes.model.counts import inexact
from fairalloc_kubernetes.model.shapes import Batch
from fairalloc_kubernetes.model.survey import Survey


def costly(survey: Survey) -> list[Batch]:
    """The batches that the instance has a shape for, in its order. The others cost nothing."""
    return [batch for batch in survey.shapes.batches if any(map(batch.request.get, survey.divided))]


def instance_of(survey: Survey) -> Instance:
    tenancy, batches = survey.tenancy, costly(survey)
    shapes = defaultdict[str, list[Shape]](list)
    for batch in batches:
        own = shapes[batch.tenant]
        own.append(
            Shape(
                f"shape-{len(own) + 1}",
                demand_of(batch, survey.divided),
                max_tasks=batch.pods,
                running_tasks=batch.running,
                pools=batch.pools if len(batch.pools) < len(survey.pools.by_name) else (),
            )
        )
    agents = [
        Agent(
            name, shapes=own, group=tenancy.tenants[name].parent, **_fields(tenancy.tenants[name])
        )
        for name, own in shapes.items()
    ]
    above = {name for tenant in shapes for name, _ in tenancy.path(tenant)}
    groups = [
        Group(name, parent=terms.parent, **_fields(terms))
        for name, terms in tenancy.groups.items()
        if name in above
    ]
    return Instance(agents=agents, groups=groups, nodes=list(_nodes(survey)))


def _nodes(survey: Survey) -> Iterator[Node]:
    """One entry for each distinct capacity in a pool."""
    resources = survey.divided
    for name, pool in survey.pools.by_name.items():
        counts = Counter(tuple(capacity[r] for r in resources) for capacity in pool.capacities)
        for number, (amounts, count) in enumerate(sorted(counts.items()), 1):
            capacity = inexact(dict(zip(resources, amounts, strict=True)), resources)
            yield Node(f"{name}.{number}", capacity, pool=name, count=count)


def demand_of(batch: Batch, resources: Sequence[str]) -> dict[str, float]:
    return inexact(batch.request, filter(batch.request.get, resources))


def _fields(terms: Terms) -> dict[str, Any]:
    return {
        "weight": None if terms.weight == 1 else terms.weight,
        "priority": terms.priority,
        "guarantee": {name: float(amount) for name, amount in terms.guarantee.items()},
        "limit": {name: float(amount) for name, amount in terms.limit.items()},
    }
