"""Many plain agents as an AgentTable, which is sent and answered several times faster than rows."""

import math
from dataclasses import fields, replace
from typing import Any

from fairalloc import Agent, AgentTable, Instance
from fairalloc._instance import MATRICES, VECTORS

_FEWEST_AGENTS = 1000  # below this, nobody waits for rows
_MOST_RESOURCES = 16  # a table spells out every zero, so a wide one may be the larger message
# The fields with one cell for each agent, and what stands there for None.
_UNSET = {
    "name": "",
    "weight": 1.0,
    "max_tasks": math.inf,
    "min_tasks": 0.0,
    "group": "",
    "priority": 0,
}


def tabulated(instance: Instance) -> Instance | None:
    """The same instance with a table, if that is quicker and its answer says all that rows would.

    Running tasks stay in rows, where they stand in for the usage of just the agents without one.
    """
    resources = list(instance.capacity)
    if instance.nodes or instance.agent_table or len(instance.agents) < _FEWEST_AGENTS:
        return None
    if not 0 < len(resources) <= _MOST_RESOURCES:
        return None
    if "" in instance.column("name") or math.inf in instance.column("max_tasks"):
        return None  # a table would take these for unnamed agents, and for no cap
    columns: dict[str, Any] = {}
    for field in fields(Agent):
        cells = instance.column(field.name)
        if field.name != "demand" and cells.count(field.default) == len(cells):
            continue
        if field.name in MATRICES and set().union(*cells) <= set(resources):
            matrix = [amounts.get(name) or 0.0 for amounts in cells for name in resources]
            columns[MATRICES[field.name]] = matrix
        elif field.name in _UNSET:
            column, unset = VECTORS[field.name], _UNSET[field.name]
            columns[column] = [unset if cell is None else cell for cell in cells]
        else:
            return None
    return replace(instance, agents=(), agent_table=AgentTable(resources, **columns))
