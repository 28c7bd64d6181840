"""How long a computation may go on."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from fairalloc_server.core.errors import OutOfTimeError


@dataclass(frozen=True)
class Budget:
    """`deadline` is on the clock of time.monotonic; `abandoned` says that nobody waits any more."""

    deadline: float = math.inf
    abandoned: Callable[[], bool] = lambda: False

    def check(self) -> None:
        """Called between the steps of every loop that can run long."""
        if time.monotonic() > self.deadline or self.abandoned():
            raise OutOfTimeError


UNLIMITED = Budget()
