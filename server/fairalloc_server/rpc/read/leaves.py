"""What a leaf has, be it a shape, an agent without shapes, or a row of a table."""

import math

import numpy as np

from fairalloc_server.core.model.arrays import Mask, Matrix, Vector
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, number
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.read import places
from fairalloc_server.rpc.read.cluster import Cluster
from fairalloc_server.rpc.read.columns import Columns
from fairalloc_server.rpc.read.flags import check_no_flags


def read_leaves(leaves: Columns, cluster: Cluster) -> tuple[Instance, Vector | None]:
    """The leaves as a flat list, and their running tasks as given."""
    demand = leaves.amounts("demand")
    weights = leaves.numbers("weight", 1)
    caps = leaves.numbers("max_tasks", math.inf, largest=math.inf)
    floors, running = leaves.numbers("min_tasks"), leaves.numbers("running_tasks")
    if floors is not None and caps is not None and (above := floors > caps).any():
        rule = f"above its max_tasks of {number(caps[above.argmax()])}"
        raise _refusal(above, floors, "min_tasks", rule, leaves.roster)
    if (running_on := places.read_running_on(leaves)) is not None:
        running = _all_running(running, running_on.totals(leaves.size), leaves.roster)
    gangs = leaves.numbers("gang_size")
    return Instance(
        cluster.capacity,
        leaves.zeros() if demand is None else demand,
        weights=weights,
        max_tasks=caps,
        min_tasks=floors,
        unstated=leaves.omitted("demand", demand),
        gang_sizes=np.maximum(gangs, 1) if gangs is not None and gangs.max() > 1 else None,
        running_tasks=running if running is None or caps is None else np.minimum(running, caps),
        nodes=cluster.nodes,
        pools=places.read_pools(leaves),
        running_on=running_on,
    ), running


def _all_running(given: Vector | None, on_nodes: Vector, roster: Roster) -> Vector:
    if given is None:
        return on_nodes
    if (differing := (given > 0) & (on_nodes > 0) & (given != on_nodes)).any():
        rule = f"but its running_on adds up to {number(on_nodes[differing.argmax()])}"
        raise _refusal(differing, given, "running_tasks", rule, roster)
    return np.maximum(given, on_nodes)


def read_usage(instance: Instance, agents: Columns) -> Matrix | None:
    """For agents without shapes. Where it is not given, it is what the running tasks hold."""
    given = agents.amounts("usage")
    if instance.running_tasks is None:
        return given
    running = instance.demand * instance.running_tasks
    return running if given is None else np.where(agents.omitted("usage", given), running, given)


def check_whole_tasks(instance: Instance, roster: Roster) -> None:
    check_whole(roster.running_tasks, "running_tasks", roster)
    places.check_countable(instance, roster)


def check_whole(tasks: Vector | None, field: str, roster: Roster) -> None:
    if tasks is not None and (fractional := tasks != np.floor(tasks)).any():
        raise _refusal(fractional, tasks, field, "but whole_tasks needs a whole number", roster)


def check_divisible(instance: Instance, roster: Roster, setting: str) -> None:
    """`setting` is the path of the `whole_tasks` that is not set."""
    if (gangs := instance.gang_sizes) is not None:
        raise _refusal(gangs > 1, gangs, "gang_size", f"but a gang needs {setting}", roster)
    if instance.running_on is not None:
        leaf = int(instance.running_on.agents[0])
        description = f"{roster.who(leaf)} has running_on, which needs {setting}"
        raise RefusalError(Reason.INVALID_VALUE, roster.field(leaf, "running_on"), description)
    check_no_flags(roster, setting)


def _refusal(faulty: Mask, values: Vector, field: str, rule: str, roster: Roster) -> RefusalError:
    leaf = int(faulty.argmax())
    description = f"the {field} of {roster.who(leaf)} is {number(values[leaf])}, {rule}"
    return RefusalError(Reason.INVALID_VALUE, roster.field(leaf, field), description)
