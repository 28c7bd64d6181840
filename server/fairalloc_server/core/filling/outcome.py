"""What a mechanism answers."""

from dataclasses import dataclass

from fairalloc_server.core.filling.fill import Filling
from fairalloc_server.core.model.nodes import Placed


@dataclass(frozen=True)
class Outcome:
    """A mechanism's filling. `branch` names the mechanism that it handed the work to, if any."""

    filling: Filling
    special_resource: int | None = None
    branch: str | None = None
    exact: bool = True
    solver_status: str | None = None  # how a solver failed, for the log
    spread: Placed | None = None  # on nodes, the tasks by kind of node
