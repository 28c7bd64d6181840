"""An Instance message to the core's."""

import math
from dataclasses import replace

import numpy as np

from fairalloc.v1 import instance_pb2
from fairalloc_server.core.model.arrays import LARGEST, Vector
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.rpc.admission import footprint, limits
from fairalloc_server.rpc.admission.call import Call
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, number, quoted
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.read import agents, amounts
from fairalloc_server.rpc.read.groups import read_tree


def read_instance(
    message: instance_pb2.Instance,
    call: Call,
    path: str = "instance",
    *,
    needs_demands: bool = True,
) -> tuple[Instance, Roster]:
    is_table = message.HasField("agent_table")
    size = agents.table_size(message.agent_table, path, needs_demands) if is_table else 0
    size = max(size, len(message.agents))
    limits.check_instance(size, len(message.groups), len(message.capacity), path, call.settings)
    resources = sorted(message.capacity)
    capacity = _capacity(message, resources, path)
    if not is_table:
        instance, roster = agents.from_rows(message.agents, capacity, resources, path)
    elif message.agents:
        raise RefusalError(
            Reason.INVALID_SHAPE, f"{path}.agent_table", "give agents or agent_table, not both"
        )
    else:
        instance, roster = agents.from_table(message.agent_table, capacity, resources, path, size)
    _check_values(instance, roster)
    tree = read_tree(message.groups, roster, size, call.settings.max_group_depth)
    call.budget.check()
    if tree is not None:
        instance = replace(instance, tree=tree)
        call.memory.make_room(footprint.of_tree(instance, tree, roster))
    return instance, roster


def _capacity(message: instance_pb2.Instance, resources: list[str], path: str) -> Vector:
    agents.check_names(
        resources, "resource", lambda row: f"{path}.capacity[{quoted(resources[row])}]"
    )
    capacity = [message.capacity[name] + 0.0 for name in resources]  # without -0
    for name, total in zip(resources, capacity, strict=True):
        if not amounts.is_good(total):
            field, subject = f"{path}.capacity[{quoted(name)}]", f"the capacity of {quoted(name)}"
            raise amounts.refusal(total, field, subject)
    return np.array(capacity)


def _check_values(instance: Instance, roster: Roster) -> None:
    if roster.agents:
        agents.check_names(roster.agents, "agent", lambda agent: roster.field(agent, "name"))
    _check_column(instance.demand, "demand", roster)
    _check_column(instance.usage, "usage", roster)
    _check_column(instance.weights, "weight", roster)
    _check_column(instance.max_tasks, "max_tasks", roster, largest=math.inf)
    _check_column(instance.min_tasks, "min_tasks", roster)
    floors, caps = instance.min_tasks, instance.max_tasks
    if floors is not None and caps is not None and (floors > caps).any():
        agent = int((floors > caps).argmax())
        raise RefusalError(
            Reason.INVALID_VALUE,
            roster.field(agent, "min_tasks"),
            f"the min_tasks of {roster.who(agent)} is {number(floors[agent])}, "
            f"above its max_tasks of {number(caps[agent])}",
        )


def _check_column(
    values: Vector | None, field: str, roster: Roster, largest: float = LARGEST
) -> None:
    """`values` has a number for each agent, or a row of them for each resource."""
    if values is not None and (bad := amounts.first_bad(values, largest)) is not None:
        row, agent = divmod(bad, values.shape[-1])
        resource = roster.resources[row] if values.ndim == 2 else None
        subject = f"the {field} of {roster.who(agent)}"
        subject += f" for {quoted(resource)}" if resource else ""
        raise amounts.refusal(values.flat[bad], roster.field(agent, field, resource), subject)
