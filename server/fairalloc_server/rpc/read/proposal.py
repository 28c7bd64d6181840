"""A Proposal message to an allocation."""

import numpy as np

from fairalloc.v1 import evaluation_pb2
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, number
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.read import leaves

_MAX_TASKS = 1e90  # far above any feasible count, and far below overflow


def read_proposal(
    message: evaluation_pb2.Proposal, economy: Economy, roster: Roster, path: str
) -> Allocation:
    if len(message.tasks) != economy.instance.size:
        description = f"has {len(message.tasks)} values for {economy.instance.size} agents"
        if roster.shapes:
            description += " and shapes; an agent with shapes has a value for each of them"
        raise RefusalError(Reason.INVALID_SHAPE, f"{path}.tasks", description)
    if message.whole_tasks:
        leaves.check_whole_tasks(economy.instance, roster)
    else:
        leaves.check_divisible(economy.instance, roster, f"{path}.whole_tasks")
    tasks = np.asarray(message.tasks, float) + 0.0  # without -0
    good = (tasks >= 0) & (tasks <= _MAX_TASKS)
    if not good.all():
        leaf = int(good.argmin())
        raise RefusalError(
            Reason.INVALID_VALUE,
            f"{path}.tasks[{leaf}]",
            f"the tasks of {roster.who(leaf)} are {number(tasks[leaf])}, "
            f"but must be from 0 to {_MAX_TASKS:g}",
        )
    return Allocation(economy, tasks, exact=True, whole_tasks=message.whole_tasks)
