"""How long Tune takes on trees, and what it reaches on unseen draws from Alibaba's 2025 GPU trace.

`make bench` has the first. Run the second as
`python -m benchmarks.tuning disaggregated_DLRM_trace.csv.gz`.
"""

import csv
import gzip
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.server import Server, running
from benchmarks.timing import Row, medians
from benchmarks.workloads import demands, rows
from fairalloc import OBJECTIVES, AgentTable, Client, Group, Instance, Policy

RESOURCES = ("cpu", "gpu", "rdma", "memory", "disk")
AGENTS, PAST, UNSEEN = 50, 60, 200


def tuning(server: Server) -> Iterator[Row]:
    matrix = demands(20, 3)
    teams = [Group(f"team-{index}", weight=index + 1.0) for index in range(4)]
    tree = rows(matrix, teams, group=[teams[index % 4].name for index in range(len(matrix))])
    with Client(server.address) as client:
        for instance in (flat := rows(matrix)), tree:
            tuned = client.tune([instance])
            assert tuned.complete
            assert tuned.policy_value > tuned.drf_value
        works = (partial(client.tune, [instance]) for instance in (flat, tree))
        baseline, seconds = medians(*works, rounds=3, warm=False)
    yield Row("Tune, 20 × 3 in 4 groups", seconds, baseline, 3)


def draws(trace: Path, count: int, seed: int) -> Iterator[Instance]:
    """From the distinct demand vectors. Each resource's capacity is the trace's total."""
    with gzip.open(trace, "rt") as file:
        pods = np.array(
            [[row[f"{r}_request"] for r in RESOURCES] for row in csv.DictReader(file)], float
        )
    capacity, pool = dict(zip(RESOURCES, pods.sum(axis=0), strict=True)), np.unique(pods, axis=0)
    rng = np.random.default_rng(seed)
    for _ in range(count):
        yield Instance(capacity, agent_table=AgentTable(RESOURCES, rng.choice(pool, AGENTS)))


def fractions_of_the_optimum(
    client: Client, instances: list[Instance], policies: list[Policy], objective: str
) -> list[float]:
    """For each policy, the mean of what it reaches ÷ the fair optimum."""
    ratios = [
        [getattr(report, f"{objective}_ratio") for report in client.evaluate(instance, policies)]
        for instance in instances
    ]
    return list((1 / np.array(ratios)).mean(axis=0))


def main() -> None:
    trace = Path(sys.argv[1])
    past, unseen = list(draws(trace, PAST, seed=0)), list(draws(trace, UNSEEN, seed=1))
    print("| Objective | DRF | UNB | Tuned for it |\n| --- | --- | --- | --- |")
    with running() as server, Client(server.address) as client:
        for objective in OBJECTIVES:
            policies = [Policy("drf"), Policy("unb"), client.tune(past, objective=objective).policy]
            reached = fractions_of_the_optimum(client, unseen, policies, objective)
            print(f"| {objective} | {' | '.join(f'{value:.3f}' for value in reached)} |")


if __name__ == "__main__":
    main()
