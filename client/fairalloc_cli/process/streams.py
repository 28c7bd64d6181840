"""Standard output and error that take all that is written to them, or fail.

Python's own drop the rest of a short write under PYTHONUNBUFFERED, and otherwise may fail only
at exit. Replacing them covers what click and rich print too.
"""

import io
import os
import select
import sys
from pathlib import Path
from typing import Any


class OutputError(Exception):
    """Output was lost. It is no OSError, so that nobody takes it for the failure of a file."""


def guard_streams() -> None:
    # Python has None for a stream that is closed, and would then print notes among the results.
    if sys.stderr is None:
        sys.stderr = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
    if sys.stdout is None:
        raise OutputError("cannot write standard output: it is closed")
    sys.stdout = _guarded(sys.stdout, "standard output")
    sys.stderr = _guarded(sys.stderr, "standard error")


def _guarded(stream: Any, name: str) -> io.TextIOWrapper:
    whole: Any = _WholeWrites(getattr(stream.buffer, "raw", stream.buffer), name)
    return io.TextIOWrapper(whole, stream.encoding, stream.errors, write_through=True)


class _WholeWrites(io.RawIOBase):
    def __init__(self, raw: io.RawIOBase, name: str) -> None:
        self._raw, self.name = raw, name

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while rest:
                if (count := self._raw.write(rest)) is None:  # a non-blocking pipe is full
                    select.select([], [self._raw], [])
                rest = rest[count:]
        except BrokenPipeError:
            raise  # the reader has seen enough, and click ends quietly
        except OSError as error:
            raise OutputError(f"cannot write {self.name}: {error.strerror or error}") from None
        return len(data)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._raw.fileno()

    def isatty(self) -> bool:
        return self._raw.isatty()
