"""Room to receive a request in a process whose memory is capped, as by `ulimit -v`.

gRPC can't survive a failed allocation, and does not tell a request's size before it has it all.
"""

import sys

import numpy as np

from fairalloc_server.rpc.settings import MIB

_COPIES = 3  # of a request, while gRPC hands it to Python


def can_receive(size: int) -> bool:
    if not _is_capped():
        return True
    try:  # the pages are never touched, so this costs microseconds
        return bool([np.empty(size, np.uint8) for _ in range(_COPIES)])
    except MemoryError:
        return False


def largest_message(limit: int) -> int:
    """`limit`, or less if there is no room for such a request and the thread that receives it."""
    while limit > MIB and not can_receive(limit + 4 * MIB):
        limit = limit * 7 // 8
    return limit


def _is_capped() -> bool:
    if sys.platform == "win32":
        return False
    import resource

    caps = resource.RLIMIT_AS, resource.RLIMIT_DATA
    return any(resource.getrlimit(cap)[0] != resource.RLIM_INFINITY for cap in caps)
