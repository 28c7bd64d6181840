"""A two-agent call while 40 callers send large trees, beside the same call on an idle server."""

import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np

from benchmarks.server import Server
from benchmarks.trees import nested
from benchmarks.workloads import demands, request, rows

CALLERS = 40
_SECONDS = 7
_DEADLINE = 3  # of each tree, in seconds
_PAUSE = 0.2  # seconds that a caller waits after it was shed


def crowding(server: Server) -> Iterator[str]:
    yield "| Agents in a tree | Idle p90, ms | Crowded p90, ms | Ratio, at most 100 | Trees |"
    yield "| --- | --- | --- | --- | --- |"
    for agents in 5000, 50_000:
        tree = request(nested(agents, 4))
        idle = _small_p90(server, time.monotonic() + 1)
        end = time.monotonic() + _SECONDS
        with ThreadPoolExecutor(CALLERS) as pool:
            callers = [pool.submit(_send, server.address, tree, end) for _ in range(CALLERS)]
            crowded = _small_p90(server, end)
        codes = sum((caller.result() for caller in callers), Counter[str]())
        trees = ", ".join(f"{count} {code}" for code, count in codes.most_common())
        yield f"| {agents:,} | {idle:.1f} | {crowded:.1f} | {crowded / idle:.0f} | {trees} |"


def _small_p90(server: Server, end: float) -> float:
    """In milliseconds. Nothing is retried, so a call that fails ends the benchmark."""
    call, payload, seconds = server.method("Allocate"), request(rows(demands(2))), []
    while (started := time.monotonic()) < end:
        call(payload, timeout=10)
        seconds.append(time.monotonic() - started)
        time.sleep(0.01)
    return float(np.percentile(seconds, 90)) * 1000


def _send(address: str, payload: bytes, end: float) -> Counter[str]:
    """One call after another, on a connection of its own."""
    codes = Counter[str]()
    options = [("grpc.use_local_subchannel_pool", 1), ("grpc.max_receive_message_length", -1)]
    with grpc.insecure_channel(address, options) as channel:
        call: grpc.UnaryUnaryMultiCallable[bytes, bytes]
        call = channel.unary_unary("/fairalloc.v1.AllocationService/Allocate")
        while time.monotonic() < end:
            try:
                call(payload, timeout=_DEADLINE)
                codes["OK"] += 1
            except grpc.RpcError as error:
                codes[error.code().name] += 1
                time.sleep(_PAUSE)
    return codes
