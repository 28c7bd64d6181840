"""Settings for a process that only serves. An embedded server does not apply them."""

import ctypes
import gc
import platform
import sys

from fairalloc_server.rpc.settings import MIB

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def tune_interpreter() -> None:
    # A quick call takes the GIL about ten times, and by default would wait 5 ms for each of them
    # behind a busy thread.
    sys.setswitchinterval(0.001)
    # Calls make many objects and next to no cycles.
    gc.freeze()
    gc.set_threshold(100_000)
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        # Reusing freed arrays spares a large call a page fault for every 4 KiB.
        libc.mallopt(_M_MMAP_THRESHOLD, 32 * MIB)
        libc.mallopt(_M_TRIM_THRESHOLD, 256 * MIB)
        # With an arena for each thread, what one call frees would be of no use to the next.
        libc.mallopt(_M_ARENA_MAX, 1)
