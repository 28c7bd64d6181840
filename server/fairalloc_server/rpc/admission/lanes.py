"""Bounded work in flight, and a bounded queue before it."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from fairalloc_server.core.model.budget import Budget
from fairalloc_server.rpc.contract.errors import OverloadedError
from fairalloc_server.rpc.settings import Settings, flag

_POLL = 0.05  # seconds between checks of a waiting call's deadline
_LEAST_TIMED, _MOST_TIMED = 2, 8  # the latest calls, which set a lane's pace
STALL = 10.0  # seconds that an upload may hold a slot which others wait for


@dataclass(eq=False)
class _Turn:
    deadline: float
    work: float
    decided: threading.Event = field(default_factory=threading.Event)
    granted: bool = False


class Lane:
    """Slots that are handed on in order of arrival. `slots` and `queue` name its settings.

    A waiting call is shed as soon as the work ahead of it and its own would outlast its deadline.
    With `fits_deadline`, calls take only the time that they have left, so only the wait counts.
    """

    def __init__(
        self, settings: Settings, slots: str, queue: str, *, fits_deadline: bool = False
    ) -> None:
        self._slots, self._max_waiting = getattr(settings, slots), getattr(settings, queue)
        self._free, self._fits_deadline = self._slots, fits_deadline
        self._flags = f"{flag(slots)}, {flag(queue)}"
        self._lock = threading.Lock()
        self._waiting: deque[_Turn] = deque()
        self._paces: deque[float] = deque(maxlen=_MOST_TIMED)  # seconds for a unit of work
        self.places: int = self._slots + self._max_waiting
        self.uploads: dict[Callable[[], object], float] = {}
        """For each call that is still being received: how to cancel it, and since when."""

    @contextmanager
    def slot(self, budget: Budget, work: float = 0) -> Iterator[None]:
        """`work` is in any unit, since the lane times its calls. With none, nothing is foreseen."""
        self._enter(budget, work)
        started, pace = time.monotonic(), None
        try:
            yield
            pace = (time.monotonic() - started) / work if work else None
        finally:
            self._leave(pace)

    def _enter(self, budget: Budget, work: float) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            turn = _Turn(budget.deadline, work)
            if has_room := len(self._waiting) < self._max_waiting:
                self._waiting.append(turn)
                self._shed_late()
        if not has_room:
            self._evict_stalled()
            raise OverloadedError(f"the server is at its limit of calls ({self._flags})")
        self._wait(turn, budget)

    def _wait(self, turn: _Turn, budget: Budget) -> None:
        try:
            while not turn.decided.wait(_POLL):
                budget.check()
                self._evict_stalled()
                with self._lock:
                    if self._waiting and self._waiting[0] is turn:  # one looks out for all
                        self._shed_late()
        except BaseException:
            with self._lock:
                if not turn.decided.is_set():
                    self._waiting.remove(turn)
            if turn.granted:
                self._leave()
            raise
        if not turn.granted:
            raise OverloadedError(
                f"the calls ahead of this one would keep it past its deadline ({self._flags}); "
                "try again later, or with a longer deadline"
            )

    def _leave(self, pace: float | None = None) -> None:
        with self._lock:
            if pace is not None:
                self._paces.append(pace)
            if self._waiting:
                turn = self._waiting.popleft()
                turn.granted = True
                turn.decided.set()
                self._shed_late()
            else:
                self._free += 1
                if self._free == self._slots:  # the next crowd may be of another kind
                    self._paces.clear()

    def _shed_late(self) -> None:
        """It errs on the side of waiting: the best recent pace, and running calls about to end."""
        if len(self._paces) < _LEAST_TIMED:
            return
        pace, start = min(self._paces), time.monotonic()
        for turn in list(self._waiting):
            seconds = pace * turn.work
            if start + (0 if self._fits_deadline else seconds) > turn.deadline:
                self._waiting.remove(turn)
                turn.decided.set()
            else:
                start += seconds / self._slots

    def _evict_stalled(self) -> None:
        for cancel, since in self.uploads.copy().items():
            if time.monotonic() - since > STALL:
                cancel()
