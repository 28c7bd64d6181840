"""What an agent or a shape says of its whole tasks: `protected`, `lasting` and `overdue`."""

from dataclasses import replace
from typing import Any

import numpy as np

from fairalloc_server.core.model.instance import Instance
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.read.columns import Columns

FLAGS = ("protected", "lasting", "overdue")


def with_flags(
    instance: Instance, roster: Roster, agents: Columns, leaves: Columns
) -> tuple[Instance, Roster]:
    """An agent's flag holds for all of its shapes."""
    masks: dict[str, Any] = {}
    first = None
    for flag in filter(leaves.has, FLAGS):
        of_agents = masks[flag] = np.array(agents.values(flag), bool)
        if roster.shapes:
            masks[flag] = of_agents[roster.shapes.owners] | np.array(leaves.values(flag), bool)
        if first is None and of_agents.any():
            first = agents.queue(int(of_agents.argmax())), flag
        first = first or (int(masks[flag].argmax()), flag)
    if first is None:
        return instance, roster
    return replace(instance, **masks), replace(roster, first_flag=first)


def check_no_flags(roster: Roster, need: str) -> None:
    """For a request without whole tasks. `need` says what it lacks."""
    if roster.first_flag is not None:
        queue, flag = roster.first_flag
        description = f"{roster.who(queue)} is {flag}, which needs {need}"
        raise RefusalError(Reason.INVALID_VALUE, roster.field(queue, flag), description)
