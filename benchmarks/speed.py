"""Each kind of work beside its baseline, with a check that the answers agree."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.testing import assert_allclose

from benchmarks import baselines, workloads
from benchmarks.memory import field
from benchmarks.server import Server
from benchmarks.timing import Row, medians
from benchmarks.workloads import capacity, demands, request, rows, table, tasks
from fairalloc import Client, Instance, Policy, Proposal, Score
from fairalloc.v1 import service_pb2
from fairalloc_server.core.calls.allocate import allocate
from fairalloc_server.core.model import instance as core
from fairalloc_server.core.model import policy as core_policy
from fairalloc_server.core.model.arrays import Matrix, Vector
from fairalloc_server.core.model.economy import normalize
from tests.reference import programs

CLOSED_FORM = [
    *map(Policy, ("drf", "unb", "bal", "bal-star", "hybrid")),
    Policy("family", score=Score({"cpu": 1, "disk": 2})),
]


def small_calls(server: Server) -> Iterator[Row]:
    matrix, call = demands(100), server.method("Allocate")
    as_table, as_rows = (request(shape(matrix), Policy("hybrid")) for shape in (table, rows))
    expected = baselines.paper_rounds(matrix, capacity(matrix), balanced=True)
    assert_allclose([tasks(call(as_table)), tasks(call(as_rows))], [expected] * 2, rtol=1e-9)
    health: Any = server.channel.unary_unary("/grpc.health.v1.Health/Check")
    works = partial(health, b""), partial(call, as_table), partial(call, as_rows)
    baseline, table_time, rows_time = medians(*works, rounds=40, calls=50)
    yield Row("Hybrid, 100 agents as a table", table_time, baseline, 2)
    yield Row("Hybrid, 100 agents as rows", rows_time, baseline, 3.5)


def a_million(server: Server) -> Iterator[Row]:
    matrix, call = demands(1_000_000), server.method("Allocate")
    instance, by_hand = table(matrix), partial(baselines.drf, matrix, capacity(matrix))
    assert_allclose(tasks(call(request(instance))), by_hand(), rtol=1e-9)
    with Client(server.address) as client:
        for policy in CLOSED_FORM:
            payload = request(instance, policy)
            assert (client.allocate(instance, policy).tasks == tasks(call(payload))).all()
            check_promises(client, instance, policy)
            works = by_hand, partial(call, payload), partial(client.allocate, instance, policy)
            baseline, serialized, sdk = medians(*works, rounds=15)
            yield Row(f"`{policy.mechanism}`, 1,000,000 × 2", serialized, baseline, 3)
            yield Row("… through the SDK", sdk, serialized, 1.3)


def in_the_core(_: Server) -> Iterator[Row]:
    matrix = demands(10_000)

    def ours(mechanism: str) -> Vector:
        instance = core.Instance(capacity(matrix), np.ascontiguousarray(matrix.T))
        return allocate(normalize(instance), core_policy.Policy(mechanism)).tasks

    for mechanism in "unb", "bal-star":
        rounds = partial(
            baselines.paper_rounds, matrix, capacity(matrix), balanced=mechanism != "unb"
        )
        assert_allclose(ours(mechanism), rounds(), rtol=1e-9)
        (baseline,), (seconds,) = medians(rounds), medians(partial(ours, mechanism), calls=50)
        yield Row(f"`{mechanism}` in the core, 10,000 agents", seconds, baseline, 1 / 100)


def real_clusters(server: Server) -> Iterator[Row]:
    rng, matrix, call = np.random.default_rng(1), demands(100_000, 8), server.method("Allocate")
    real = table(
        matrix * (rng.random(matrix.shape) > 0.3),
        weights=rng.integers(1, 5, len(matrix)).astype(float),
        max_tasks=np.where(rng.random(len(matrix)) < 0.5, rng.integers(1, 50, len(matrix)), np.inf),
    )
    for mechanism in Policy(), Policy("unb", special_resource="cpu"):
        whole = Policy(
            mechanism.mechanism, special_resource=mechanism.special_resource, whole_tasks=True
        )
        with Client(server.address) as client:
            check_promises(client, real, mechanism)
            check_promises(client, real, whole)
        payloads = request(table(matrix)), request(real, mechanism), request(real, whole)
        baseline, divisible, rounded = medians(*(partial(call, each) for each in payloads))
        name = f"`{mechanism.mechanism or 'drf'}` with weights, caps and zeros, 100,000 × 8"
        yield Row(name, divisible, baseline, 5)
        yield Row("… and whole tasks", rounded, baseline, 15)


def evaluations(server: Server) -> Iterator[Row]:
    for agents, resources, speedup in (1000, 2, 2000), (500, 4, 15):
        matrix, optima = demands(agents, resources), list[float]()
        evaluate = partial(server.method("Evaluate"), request(table(matrix), Policy("unb")))
        (baseline,) = medians(partial(_written_out, matrix, optima), rounds=1, warm=False)
        (seconds,) = medians(evaluate, rounds=25)
        answer = service_pb2.EvaluateResponse.FromString(evaluate())
        assert_allclose(
            [answer.welfare_optimum.value, answer.utilization_optimum.value], optima, 1e-7
        )
        yield Row(f"Evaluate, {agents:,} × {resources}", seconds, baseline, 1 / speedup)


def batches(server: Server) -> Iterator[Row]:
    payloads = [request(rows(demands(10, seed=seed)), Policy("hybrid")) for seed in range(1000)]
    batch = partial(server.method("BatchAllocate"), b"".join(field(1, each) for each in payloads))
    call = server.method("Allocate")

    def singly() -> list[bytes]:
        return [call(payload) for payload in payloads]

    together = service_pb2.BatchAllocateResponse.FromString(batch()).results
    apart = map(service_pb2.AllocateResponse.FromString, singly())
    assert [each.allocation for each in together] == [each.allocation for each in apart]
    baseline, seconds = medians(singly, batch, rounds=5)
    yield Row("A batch of 1,000 × 10 agents", seconds, baseline, 1 / 3)


def _written_out(matrix: Matrix, optima: list[float]) -> None:
    fractions = (matrix / workloads.capacity(matrix)).T
    normalized, weights = fractions / fractions.max(axis=0), np.full(len(matrix), 1 / len(matrix))
    optima[:] = (programs.solve(normalized, weights, goal) for goal in ("welfare", "utilization"))


def check_promises(client: Client, instance: Instance, policy: Policy) -> None:
    """Where no baseline computes the same thing, the audit checks the answer."""
    allocation = client.allocate(instance, policy)
    proposal = Proposal("timed", allocation.tasks, whole_tasks=policy.whole_tasks)
    for found in client.evaluate(instance, proposals=[proposal])["timed"].violation_counts:
        assert not getattr(allocation.guarantees, found.property.replace("-", "_"), True), found


SECTIONS: list[Callable[[Server], Iterator[Row]]] = [
    small_calls,
    a_million,
    in_the_core,
    real_clusters,
    evaluations,
    batches,
]
