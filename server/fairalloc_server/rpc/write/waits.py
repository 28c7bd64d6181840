"""What is held for each leaf or agent, and why it waits."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.arrays import NONE, Indexes, Vector
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.waits import Wait
from fairalloc_server.rpc.contract.enums import WAIT_REASONS
from fairalloc_server.rpc.contract.roster import Roster, Shapes
from fairalloc_server.rpc.write.places import Line


class Waiting(NamedTuple):
    """A column for each message. `behind` is an agent's position in the request, or NONE."""

    reserved: Vector
    reasons: Indexes
    behind: Indexes

    @classmethod
    def of_leaves(cls, allocation: Allocation, roster: Roster) -> "Waiting | None":
        """None without `reserve`."""
        reserved, waits = allocation.reserved, allocation.waits
        if reserved is None or waits is None:
            return None
        behind = waits.behind
        if roster.shapes:
            behind = np.where(behind == NONE, NONE, roster.shapes.owners[behind])
        return cls(reserved.totals(roster.leaves), waits.reasons, behind)

    def totals(self, shapes: Shapes, instance: Instance) -> "Waiting":
        """An agent waits as its first waiting shape does: one with room held, then by priority."""
        priorities = instance.rules.priorities
        line = np.lexsort(
            (
                instance.name_ranks,
                np.zeros(instance.size) if priorities is None else -priorities,
                self.reasons != Wait.DRAINING,
                self.reasons == NONE,
                shapes.owners,
            )
        )
        firsts = line[shapes.starts[shapes.agents]]
        return Waiting(shapes.totals(self.reserved), self.reasons[firsts], self.behind[firsts])


def with_waits(lines: Iterable[Line], waiting: Waiting, roster: Roster) -> Iterator[Line]:
    for line, reserved, reason, behind in zip(
        lines, *(column.tolist() for column in waiting), strict=True
    ):
        line.reserved_tasks = reserved
        if reason != NONE:
            wait = line.wait
            wait.reason = WAIT_REASONS[reason]
            if behind != NONE:
                wait.behind, wait.behind_index = roster.agents[behind], behind
        yield line
