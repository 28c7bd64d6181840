"""Each scenario's figures beside its goals, as means over a few seeds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple

import numpy as np

from benchmarks import alibaba
from benchmarks.server import Server
from benchmarks.ticks.figures import Figures, measure
from benchmarks.ticks.scenarios import SCENARIOS
from benchmarks.ticks.scheduler import Allocate
from fairalloc.v1.service_pb2 import AllocateRequest
from fairalloc.v1.service_pb2_grpc import AllocationServiceStub

SEEDS = (0, 1, 2), (3, 4, 5)


def over_the_wire(stub: AllocationServiceStub) -> Allocate:
    return lambda instance, policy: (
        stub.Allocate(AllocateRequest(instance=instance, policy=policy), timeout=120).allocation
    )


def ticks(
    server: Server, names: Iterable[str] = SCENARIOS, seed_sets: Sequence[Sequence[int]] = SEEDS
) -> Iterator[str]:
    allocate = over_the_wire(AllocationServiceStub(server.channel))
    yield "| Scenario | Seeds | Worst | Welfare | Evictions | Gang wait | Faults | Goals |"
    yield "| --- " * 8 + "|"
    for name in names:
        scenario = SCENARIOS[name]
        if scenario.needs_trace and not alibaba.is_present():
            yield f"| {name} | | | | | | | {alibaba.SKIPPED} |"
            continue
        for seeds in seed_sets:
            runs = [measure(scenario.draw(np.random.default_rng(s)), allocate, s) for s in seeds]
            means = np.mean([astuple(run) for run in runs], axis=0)
            missed = scenario.missed(Figures(*means))
            verdict = f"**missed** {', '.join(missed)}" if missed else "met"
            cells = name, " ".join(map(str, seeds)), *(f"{mean:.3g}" for mean in means), verdict
            yield f"| {' | '.join(cells)} |"
