"""How time and memory grow with each tenfold of agents."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from benchmarks.server import Server, running
from benchmarks.timing import duration, medians
from benchmarks.workloads import demands, request, table
from fairalloc import Policy

SIZES = (10_000, 100_000, 1_000_000)
CALLS = {"Allocate": Policy("hybrid"), "Rank": Policy(), "Evaluate": Policy("hybrid")}
MIB = 1 << 20


def scaling(server: Server) -> Iterator[str]:
    yield "| Call | Agents | Time | Growth | Target | Memory, MiB | Growth (≤ 11×) | |"
    yield "| --- | --- | --- | --- | --- | --- | --- | --- |"
    sorts = medians(*(demands(size, 1).ravel().argsort for size in SIZES), calls=3)
    targets = [max(13, 1.3 * large / small) for small, large in pairwise(sorts)]
    for method, policy in CALLS.items():
        payloads = [_payload(method, size, policy) for size in SIZES]
        times = medians(*(partial(server.method(method), each) for each in payloads), calls=3)
        peaks = [added_memory(method, each, _payload(method, 10, policy))[0] for each in payloads]
        yield f"| {method} | {SIZES[0]:,} | {duration(times[0])} | | | {peaks[0] / MIB:.1f} | | |"
        for step, target in enumerate(targets, 1):
            slower, larger = times[step] / times[step - 1], peaks[step] / peaks[step - 1]
            verdict = "met" if slower <= target and larger <= 11 else "**missed**"
            yield (
                f"| | {SIZES[step]:,} | {duration(times[step])} | {slower:.1f}× | ≤ {target:.1f}× "
                f"| {peaks[step] / MIB:.1f} | {larger:.1f}× | {verdict} |"
            )
    yield ""
    for method, policy in CALLS.items():
        _, total = added_memory(
            method, *(_payload(method, size, policy) for size in (SIZES[-1], 10))
        )
        yield f"- The whole server peaks at {total / 1e6:.0f} MB in {method} for a million agents."


def _payload(method: str, size: int, policy: Policy) -> bytes:
    usages = demands(size, seed=1) if method == "Rank" else ()
    return request(table(demands(size), usages=usages), policy)


def added_memory(method: str, payload: bytes, warm_up: bytes) -> tuple[int, int]:
    """The peak of a fresh server: what the call added, and in all."""
    with running() as server:
        server.method(method)(warm_up)
        server.forget_peak()
        before = server.peak_bytes()
        server.method(method)(payload)
        return server.peak_bytes() - before, server.peak_bytes()
