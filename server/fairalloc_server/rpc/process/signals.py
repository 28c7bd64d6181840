"""The request to stop."""

import signal
import time

_POLL = 0.05  # seconds; a signal that lands on one of gRPC's threads would not end a wait on a lock


class StopSignal:
    """Catches SIGTERM and SIGINT from its construction on."""

    def __init__(self) -> None:
        self.received: int | None = None
        signal.signal(signal.SIGTERM, self._catch)
        signal.signal(signal.SIGINT, self._catch)

    def pause(self) -> bool:
        """Wait a moment, and say whether to go on."""
        if self.received is None:
            time.sleep(_POLL)
        return self.received is None

    def _catch(self, number: int, _frame: object) -> None:
        if number == self.received == signal.SIGINT:  # a second Ctrl-C does not wait for calls
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        self.received = self.received or number
