"""The instance that a plan allocates."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from fairalloc import Agent, Group, Instance, Shape
from fairalloc_cli.plan.counts import inexact
from fairalloc_cli.plan.kinds import merged
from fairalloc_cli.plan.model import Terms
from fairalloc_cli.plan.survey import Batch, Survey

# Beyond either, the service's linear programs take many seconds.
_MOST_KINDS = 64
_MOST_PAIRS = 50_000  # shapes × kinds


def costly(survey: Survey) -> list[Batch]:
    """The batches that the instance has a shape for, in its order. The others cost nothing."""
    return [batch for batch in survey.batches if any(map(batch.request.get, survey.divided))]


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
                pools=batch.pools if len(batch.pools) < len(survey.pools) else (),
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
    most = min(_MOST_KINDS, _MOST_PAIRS // max(len(batches), 1))
    nodes = merged(survey.capacities, survey.divided, most)
    return Instance(agents=agents, groups=groups, nodes=nodes)


def demand_of(batch: Batch, resources: Sequence[str]) -> dict[str, float]:
    return inexact(batch.request, filter(batch.request.get, resources))


def _fields(terms: Terms) -> dict[str, Any]:
    return {
        "weight": None if terms.weight == 1 else terms.weight,
        "priority": terms.priority,
        "guarantee": {name: float(amount) for name, amount in terms.guarantee.items()},
        "limit": {name: float(amount) for name, amount in terms.limit.items()},
    }
