"""How long a computation may go on."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from fairalloc_server.core.model.errors import OutOfTimeError

_SOLVER_PORTION = 0.75  # of a call's time; the rest is for the audits and the way back


@dataclass(frozen=True)
class Budget:
    """Times are on the clock of time.monotonic.

    Attributes:
        deadline: After this there is no point in answering.
        solver_deadline: After this a search settles for the best that it has found.
        abandoned: Whether the caller has stopped waiting.
    """

    deadline: float = math.inf
    solver_deadline: float = math.inf
    abandoned: Callable[[], bool] = lambda: False

    @classmethod
    def of(
        cls, seconds: float, solver_seconds: float, abandoned: Callable[[], bool] = lambda: False
    ) -> "Budget":
        now = time.monotonic()
        return cls(now + seconds, now + min(solver_seconds, seconds * _SOLVER_PORTION), abandoned)

    def check(self) -> None:
        """Called between the steps of every loop that can run long."""
        if time.monotonic() > self.deadline or self.abandoned():
            raise OutOfTimeError

    def solver_seconds(self) -> float:
        """The solver's time left, after a `check`."""
        self.check()
        return max(0.0, self.solver_deadline - time.monotonic())

    def solving(self) -> bool:
        """The same as a yes or no, for a callback that must not raise."""
        return time.monotonic() < self.solver_deadline and not self.abandoned()

    def overtime(self) -> "Budget":
        """The same deadline without the limit on solver time, for work that must be done."""
        return Budget.of(self.deadline - time.monotonic(), math.inf, self.abandoned)

    def portion(self, fraction: float) -> "Budget":
        """This budget with only `fraction` of the solver's time left."""
        return replace(self, solver_deadline=time.monotonic() + fraction * self.solver_seconds())


UNLIMITED = Budget()
