"""The command as people wait for it: whole processes, from a file to what they print."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.server import SCRIPTS, Server
from benchmarks.timing import Row, Work, medians

_TEAMS = 100_000
_CAPACITY = {"cpu": "2000000", "memory": "8000Ti", "gpu": "200000"}
_COPY = """
import csv, sys
with open(sys.argv[1], newline="") as file:
    csv.writer(sys.stdout).writerows(csv.reader(file))
"""


class _Team(NamedTuple):
    """A row of the sheet. A fifth of the teams use GPUs, and a quarter have a cap."""

    name: str
    cpu: str
    memory: str
    gpu: str
    weight: str
    max_tasks: str


def command(_: Server) -> Iterator[Row]:
    """`allocate` with its own embedded server, beside a copy of the file through `csv`."""
    teams = _teams()
    allocate = SCRIPTS / "fairalloc", "allocate"
    capacity = "--capacity=" + ",".join(map("=".join, _CAPACITY.items()))
    with tempfile.TemporaryDirectory() as folder:
        sheet, document = Path(folder, "teams.csv"), Path(folder, "teams.yaml")
        sheet.write_text("".join(",".join(row) + "\n" for row in [_Team._fields, *teams]))
        document.write_text(_as_yaml(teams))
        copy, as_csv, as_table, from_yaml = medians(
            _process(sys.executable, "-c", _COPY, sheet),
            _process(*allocate, sheet, capacity, "-o", "csv"),
            _process(*allocate, sheet, capacity),
            _process(*allocate, document, "-o", "csv"),
            rounds=3,
        )
    name = f"`allocate` on a CSV of {_TEAMS:,} rows"
    yield Row(f"{name}, `-o csv`, against copying it with `csv`", as_csv, copy, 4)
    yield Row(f"{name}, as a table, against the same", as_table, copy, 4)
    yield Row("The same instance as YAML, `-o csv`, against the CSV", from_yaml, as_csv, 2)


def _process(*arguments: str | Path) -> Work:
    """With Python's defaults: unbuffered, the copy would make a system call for each row."""
    settings = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "FAIRALLOC_"))}
    return partial(subprocess.run, arguments, check=True, stdout=subprocess.DEVNULL, env=settings)


def _teams() -> list[_Team]:
    generator = np.random.default_rng(0)
    columns = (
        [f"team-{index:06}" for index in range(_TEAMS)],
        [f"{millicores}m" for millicores in generator.integers(1, 160, _TEAMS) * 50],
        [f"{mebibytes}Mi" for mebibytes in generator.integers(1, 512, _TEAMS) * 64],
        generator.choice(["", "1", "2", "8"], _TEAMS, p=[0.8, 0.1, 0.05, 0.05]).tolist(),
        generator.choice(["1", "2", "0.5", "4"], _TEAMS).tolist(),
        [str(cap) if cap <= 50 else "" for cap in generator.integers(1, 200, _TEAMS)],
    )
    return list(map(_Team, *columns))


def _as_yaml(teams: list[_Team]) -> str:
    lines = ["capacity:", *(f"  {name}: {amount}" for name, amount in _CAPACITY.items()), "agents:"]
    for team in teams:
        gpu = f", gpu: {team.gpu}" if team.gpu else ""
        lines += [
            f"  - name: {team.name}",
            f"    demand: {{cpu: {team.cpu}, memory: {team.memory}{gpu}}}",
            f"    weight: {team.weight}",
            *([f"    max_tasks: {team.max_tasks}"] if team.max_tasks else []),
        ]
    return "\n".join(lines) + "\n"
