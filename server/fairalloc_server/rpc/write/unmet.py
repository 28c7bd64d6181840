"""Warnings about whole tasks that a queue has a right to, but does not get."""

from collections.abc import Iterator

import numpy as np

from fairalloc.v1 import allocation_pb2
from fairalloc.v1.allocation_pb2 import Warning as WarningMessage
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.waits import Obstacle, Wait, Waits
from fairalloc_server.rpc.contract.refusal import number, quoted
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.write.warnings import about, capped

_CAUSES = {
    Obstacle.DRAINING: "the room that is held for it has yet to drain",
    Obstacle.UNIT_TOO_LARGE: "its next task or gang is larger than the rest of that guarantee",
    Obstacle.LIMIT: "its next task or gang would pass a limit",
    Obstacle.KEPT: "no room for its next task or gang is left beside the tasks that are kept",
    Obstacle.NO_ROOM: "no room for its next task or gang could be cleared of the tasks that "
    "are protected, guaranteed or its own",
}


def about_waits(allocation: Allocation, roster: Roster) -> Iterator[WarningMessage]:
    if (waits := allocation.waits) is not None:
        yield from _about_unmet(waits, allocation, roster)
        yield from _about_blocked(waits, allocation, roster)


def _about_unmet(waits: Waits, allocation: Allocation, roster: Roster) -> Iterator[WarningMessage]:
    for index, more in capped(np.arange(len(waits.unmet)), "queues"):
        queue, resource, obstacle = waits.unmet[index]
        if resource is None:
            state = f"gets {number(allocation.tasks[queue])} tasks, below its floor"
            reason = allocation_pb2.WARNING_REASON_FLOOR_SHRUNK
        else:
            held, name = allocation.held[resource, queue], quoted(roster.resources[resource])
            state = f"gets {held:.9g} of {name}, below its guarantee"
            reason = allocation_pb2.WARNING_REASON_GUARANTEE_UNMET
        yield about(queue, reason, f"{state}, as {_CAUSES[obstacle]}{more}", roster)


def _about_blocked(
    waits: Waits, allocation: Allocation, roster: Roster
) -> Iterator[WarningMessage]:
    """One for each agent. With `reserve`, the grant itself says why it waits."""
    if allocation.reserved is not None:
        return
    leaves = np.flatnonzero(waits.reasons == Wait.BLOCKED)
    if roster.shapes is not None:
        leaves = leaves[np.unique(roster.shapes.owners[leaves], return_index=True)[1]]
    for leaf, more in capped(leaves):
        text = f"is owed a task or gang that does not fit; policy.reserve holds room for it{more}"
        yield about(leaf, allocation_pb2.WARNING_REASON_BLOCKED, text, roster)
