"""Bounded work in flight, and a bounded queue before it."""

import threading
import time
from collections import deque
from collections.abc import Callable

from fairalloc_server.core.model.budget import Budget
from fairalloc_server.rpc.contract.errors import OverloadedError
from fairalloc_server.rpc.settings import Settings, flag

_POLL = 0.05  # seconds between checks of a waiting call's deadline
STALL = 10.0  # seconds that an upload may hold a slot which others wait for


class Lane:
    """Slots that are handed on in order of arrival. `slots` and `queue` name its settings."""

    def __init__(self, settings: Settings, slots: str, queue: str) -> None:
        self._free, self._max_waiting = getattr(settings, slots), getattr(settings, queue)
        self._flags = f"{flag(slots)}, {flag(queue)}"
        self._lock = threading.Lock()
        self._waiting: deque[threading.Event] = deque()
        self.uploads: dict[Callable[[], object], float] = {}
        """For each call that is still being received: how to cancel it, and since when."""

    def enter(self, budget: Budget) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            turn = threading.Event() if len(self._waiting) < self._max_waiting else None
            if turn:
                self._waiting.append(turn)
        if not turn:
            self._evict_stalled()
            raise OverloadedError(f"the server is at its limit of calls ({self._flags})")
        try:
            while not turn.wait(_POLL):
                budget.check()
                self._evict_stalled()
        except BaseException:
            with self._lock:
                if not turn.is_set():
                    self._waiting.remove(turn)
                    raise
            self.leave()
            raise

    def leave(self) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.popleft().set()
            else:
                self._free += 1

    def _evict_stalled(self) -> None:
        for cancel, since in self.uploads.copy().items():
            if time.monotonic() - since > STALL:
                cancel()
