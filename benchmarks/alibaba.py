"""Alibaba's 2023 GPU cluster (Weng et al., ATC 2023), as nodes and tenants.

The trace names no tenants, so each distinct request and list of GPU models is one. A shared GPU
counts as a whole one, and a node's GPU model is its pool.
"""

import csv
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from fairalloc import Agent, Instance, Node

_FOLDER = Path(__file__).parents[2] / "shared" / "data" / "alibaba-2023"
SKIPPED = "Skipped: this needs Alibaba's trace in ../shared/data/alibaba-2023."


def is_present() -> bool:
    return _FOLDER.is_dir()


def nodes(copies: int = 1) -> list[Node]:
    """The 1,523 nodes in the trace's order, `copies` times over."""
    return [
        Node(
            f"{row['sn']}-{copy}",
            _amounts(row["cpu_milli"], row["memory_mib"], row["gpu"]),
            pool=row["model"] or "no-gpu",
        )
        for copy in range(copies)
        for row in _rows("openb_node_list_all_node.csv")
    ]


def less_daemons(nodes: Iterable[Node], rng: np.random.Generator) -> list[Node]:
    """Each node loses a little CPU and memory to its own daemons, so that no two are equal."""

    def left(capacity: dict[str, float]) -> dict[str, float]:
        taken = {"cpu": int(rng.integers(100, 1500)), "memory": int(rng.integers(200, 4000))}
        return {name: amount - taken.get(name, 0) for name, amount in capacity.items()}

    return [replace(node, capacity=left(dict(node.capacity))) for node in nodes]


def tenants() -> list[Agent]:
    requests = {
        (row["cpu_milli"], row["memory_mib"], row["num_gpu"], row["gpu_spec"])
        for row in _rows("openb_pod_list_gpuspec33.csv")
    }
    return [
        Agent(f"tenant-{index:03}", _amounts(*amounts), pools=sorted(set(spec.split("|")) - {""}))
        for index, (*amounts, spec) in enumerate(sorted(requests))
    ]


def pod_requests() -> list[dict[str, float]]:
    """What each of the 8,152 pods asks for, on any model of GPU."""
    rows = _rows("openb_pod_list_default.csv")
    return [_amounts(row["cpu_milli"], row["memory_mib"], row["num_gpu"]) for row in rows]


def draw(size: int, seed: int = 0, copies: int = 1) -> Instance:
    """`size` different tenants on all the nodes."""
    everyone = tenants()
    chosen = np.random.default_rng(seed).choice(len(everyone), size, replace=False)
    return Instance({}, [everyone[index] for index in chosen], nodes=nodes(copies))


def _amounts(*amounts: str) -> dict[str, float]:
    """In millicores, MiB and GPUs."""
    return dict(zip(("cpu", "memory", "gpu"), map(float, amounts), strict=True))


@cache
def _rows(name: str) -> list[dict[str, str]]:
    with (_FOLDER / name).open(newline="") as file:
        return list(csv.DictReader(file))
