"""Two single figures: how far the exact optimum reaches, and how soon the command starts."""

import subprocess
from collections.abc import Iterator
from functools import partial

from benchmarks.server import SCRIPTS, Server, running
from benchmarks.timing import duration, medians
from benchmarks.workloads import demands, table
from fairalloc import Client


def largest_exact(_: Server) -> Iterator[str]:
    solved = 0
    with running("--max-solver-seconds", "10") as server, Client(server.address) as client:
        for agents in range(2000, 20_001, 500):
            evaluation = client.evaluate(table(demands(agents, 4)), ["drf"])
            optima = evaluation.welfare_optimum, evaluation.utilization_optimum
            if not all(optimum and optimum.exact for optimum in optima):
                break
            solved = agents
    yield f"- In 10 s of solver time, both optima are exact up to {solved:,} agents × 4 resources."


def start_up(_: Server) -> Iterator[str]:
    for arguments in "--help", "allocate examples/cluster.yaml":
        command = [SCRIPTS / "fairalloc", *arguments.split()]
        (seconds,) = medians(partial(subprocess.run, command, check=True, capture_output=True))
        yield f"- `fairalloc {arguments}` takes {duration(seconds)}."
