"""What a tuned score reaches on unseen draws from Alibaba's 2025 GPU trace.

Run it as `python -m benchmarks.tuning disaggregated_DLRM_trace.csv.gz`.
"""

import csv
import gzip
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.server import running
from fairalloc import OBJECTIVES, AgentTable, Client, Instance, Policy

RESOURCES = ("cpu", "gpu", "rdma", "memory", "disk")
AGENTS, PAST, UNSEEN = 50, 60, 200


def draws(trace: Path, count: int, seed: int) -> Iterator[Instance]:
    """From the distinct demand vectors. Each resource's capacity is the trace's total."""
    with gzip.open(trace, "rt") as file:
        rows = np.array(
            [[row[f"{r}_request"] for r in RESOURCES] for row in csv.DictReader(file)], float
        )
    capacity, pool = dict(zip(RESOURCES, rows.sum(axis=0), strict=True)), np.unique(rows, axis=0)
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
