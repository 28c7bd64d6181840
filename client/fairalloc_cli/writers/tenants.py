"""What the instance says of an agent, whichever shape it has."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fairalloc import Instance


class Tenant(NamedTuple):
    name: str
    group: str
    demand: Mapping[str, float]
    usage: Mapping[str, float]


def tenant_at(instance: Instance, index: int) -> Tenant:
    """The agents of a table without names go by position."""
    if (table := instance.agent_table) is None:
        agent = instance.agents[index]
        return Tenant(agent.name, agent.group, agent.demand, agent.usage)
    return Tenant(
        name=table.names[index] if table.names else str(index),
        group=table.groups[index] if table.groups else "",
        demand=row_of(table.demands, table.resources, index),
        usage=row_of(table.usages, table.resources, index),
    )


def row_of(cells: Sequence[float], resources: Sequence[str], index: int) -> dict[str, float]:
    """One agent's part of a row-by-row column, which is empty if the column was left out."""
    if not cells:
        return {}
    width = len(resources)
    return dict(zip(resources, cells[index * width : (index + 1) * width], strict=True))


def has_usage(instance: Instance) -> bool:
    if instance.agent_table is not None:
        return bool(instance.agent_table.usages)
    return any(agent.usage for agent in instance.agents)
