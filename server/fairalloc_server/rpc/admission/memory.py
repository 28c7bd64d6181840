"""A worker's memory, which calls reserve before they spend it."""

import errno
import threading

from google.protobuf.message import DecodeError, EncodeError

from fairalloc_server.rpc.contract.errors import OverloadedError
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError
from fairalloc_server.rpc.settings import MIB

_SLOW_PART = 0.75  # slow and waiting calls hold memory for long, so they must leave some
_LARGE_PART = 0.95  # they and large calls together leave the rest to the small ones
_SMALL = 16 * MIB


def is_out_of_memory(error: Exception) -> bool:
    """Whether the system refused memory. numpy and HiGHS raise MemoryError; others don't."""
    match error:
        case MemoryError() | EncodeError():  # our answers have no other reason not to serialize
            return True
        case DecodeError():
            return "alloc failed" in str(error)
        case ImportError():  # of a library that is loaded at its first use
            return "failed to map segment" in str(error) or "bad_alloc" in str(error)
    return isinstance(error, OSError) and error.errno == errno.ENOMEM


class Memory:
    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.reserved = 0
        self.reserved_by_slow = 0
        self.lock = threading.Lock()

    @property
    def is_busy(self) -> bool:
        return self.reserved > _SMALL


class Reservation:
    """One call's part of the memory."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self.slow = False
        self.size = 0
        self._base = 0

    def hold(self, size: int, *, slow: bool) -> None:
        """Set what the call needs from its start to its end."""
        if slow != self.slow:
            self.release()
        self.slow, self._base = slow, size
        self.resize(size)

    def check_fits(self, size: int, *, slow: bool) -> None:
        """Refuse what could not be reserved even on an idle server."""
        part = _SLOW_PART if slow else _LARGE_PART if size > _SMALL else 1
        own_limit = self._memory.limit * part
        if size > own_limit:
            raise RefusalError(
                Reason.LIMIT_EXCEEDED,
                "",
                f"the call could need {size / MIB:,.0f} MiB, above the {own_limit / MIB:,.0f} MiB "
                "that it may take of the server's limit (--max-memory-bytes)",
            )

    def resize(self, size: int) -> None:
        self.check_fits(size, slow=self.slow)
        memory, growth = self._memory, size - self.size
        limit = memory.limit * (_LARGE_PART if self.slow or size > _SMALL else 1)
        with memory.lock:
            slow_total = memory.reserved_by_slow + growth * self.slow
            if growth > 0 and (
                memory.reserved + growth > limit or slow_total > memory.limit * _SLOW_PART
            ):
                raise OverloadedError("other calls hold the server's memory (--max-memory-bytes)")
            memory.reserved += growth
            memory.reserved_by_slow = slow_total
        self.size = size

    def make_room(self, extra: int) -> None:
        """For a step whose need shows only after parsing. Steps run in turn, so they share it."""
        if self._base + extra > self.size:
            self.resize(self._base + extra)

    def keep(self, extra: int) -> None:
        """For what stays until the call ends, such as a part of the answer. These add up."""
        if extra:
            self.resize(self.size + extra)
            self._base += extra

    def release(self) -> None:
        self.resize(0)
