"""An Instance message to the core's."""

import math

import numpy as np

from fairalloc.v1 import instance_pb2
from fairalloc_server.core.model.arrays import LARGEST, Matrix, Vector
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
    limits.check_instance(
        max(size, len(message.agents)),
        len(message.groups),
        len(message.capacity),
        path,
        call.settings,
    )
    resources = sorted(message.capacity)
    capacity = _capacity(message, resources, path)
    if not is_table:
        columns = agents.from_rows(message.agents, resources, path)
    elif message.agents:
        raise RefusalError(
            Reason.INVALID_SHAPE, f"{path}.agent_table", "give agents or agent_table, not both"
        )
    else:
        columns = agents.from_table(message.agent_table, resources, path, size)
    _check_values(columns)
    roster = columns.roster
    tree = read_tree(message.groups, columns, call.settings.max_group_depth)
    call.budget.check()
    instance = Instance(
        capacity,
        columns.demand,
        columns.weights,
        columns.max_tasks,
        columns.min_tasks,
        columns.usage,
        tree,
        roster.agents,
        columns.unstated,
    )
    if tree is not None:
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


def _check_values(columns: agents.Columns) -> None:
    roster = columns.roster
    if roster.agents:
        agents.check_names(roster.agents, "agent", lambda agent: roster.field(agent, "name"))
    _check_matrix(columns.demand, "demand", roster)
    if columns.usage is not None:
        _check_matrix(columns.usage, "usage", roster)
    _check_vector(columns.weights, "weight", roster)
    _check_vector(columns.max_tasks, "max_tasks", roster, largest=math.inf)
    _check_vector(columns.min_tasks, "min_tasks", roster)
    floors, caps = columns.min_tasks, columns.max_tasks
    if floors is not None and caps is not None and (floors > caps).any():
        agent = int((floors > caps).argmax())
        raise RefusalError(
            Reason.INVALID_VALUE,
            roster.field(agent, "min_tasks"),
            f"the min_tasks of {roster.who(agent)} is {number(floors[agent])}, "
            f"above its max_tasks of {number(caps[agent])}",
        )


def _check_matrix(matrix: Matrix, field: str, roster: Roster) -> None:
    if (bad := amounts.first_bad(matrix)) is not None:
        row, agent = divmod(bad, matrix.shape[1])
        resource = roster.resources[row]
        subject = f"the {field} of {roster.who(agent)} for {quoted(resource)}"
        raise amounts.refusal(matrix[row, agent], roster.field(agent, field, resource), subject)


def _check_vector(
    column: Vector | None, field: str, roster: Roster, largest: float = LARGEST
) -> None:
    if column is not None and (agent := amounts.first_bad(column, largest)) is not None:
        subject = f"the {field} of {roster.who(agent)}"
        raise amounts.refusal(column[agent], roster.field(agent, field), subject)
