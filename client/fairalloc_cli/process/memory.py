"""Living within `ulimit -v`, which counts what is reserved as well as what is used."""

import errno
import mmap
import os
import sys

_M_ARENA_MAX = -8  # from glibc's malloc.h
_MOST_POOLED_THREADS, _OTHER_THREADS = 16, 10
_STACK_BYTES = 8 << 20  # Linux's default
# How the dynamic loader, C++ and Python's threads say it.
_SYMPTOMS = ("failed to map segment", "cannot allocate memory", "bad_alloc", "start new thread")


def reserve_little() -> None:
    """Call it before numpy or gRPC is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each has a large buffer of its own
    if _limit():
        import ctypes

        # glibc would reserve 64 MiB for each thread that allocates.
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_ARENA_MAX, 1)


def check_room_for_threads() -> None:
    """Fail now if gRPC's threads would not fit. gRPC itself would wait for them for ever."""
    if _limit():
        threads = min(os.cpu_count() or 1, _MOST_POOLED_THREADS) + _OTHER_THREADS
        mmap.mmap(-1, threads * _STACK_BYTES).close()


def ran_out(error: BaseException | None) -> bool:
    """Whether this error, or one that led to it, comes from a lack of memory."""
    while error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if _limit() and any(symptom in str(error).lower() for symptom in _SYMPTOMS):
            return True
        error = error.__cause__ or error.__context__
    return False


def shortage() -> str:
    if limit := _limit():
        return f"out of memory; raise 'ulimit -v', which is {limit // 1024}"
    return "out of memory"


def _limit() -> int | None:
    """On the address space, in bytes."""
    if sys.platform == "win32":
        return None
    import resource

    soft, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if soft == resource.RLIM_INFINITY else soft
