"""A dump of the largest cluster that Kubernetes supports: 5,000 nodes and 150,000 pods."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.large_cluster import PODS_A_NODE, write_dump
from benchmarks.server import SCRIPTS, Server
from benchmarks.timing import Row, duration

_MOST_BYTES = 600e6

_TIMED = """
import json, os, sys, time
from fairalloc_kubernetes.reading.dumps import read_cluster
started = time.process_time()
result = {}
print(time.process_time() - started, flush=True)
os._exit(0)  # freeing the result is no part of reading it
"""

# A child's peak starts at its parent's size, so the command needs a small parent.
_WATCHED = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024)
"""


def dumps(_: Server | None, nodes: int = 5000) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dump.json")
        write_dump(path, nodes)
        size = (
            f"{nodes:,} nodes and {nodes * PODS_A_NODE:,} pods, {path.stat().st_size / 1e9:.2f} GB"
        )
        (reading,) = _run(_TIMED.format("read_cluster(sys.argv[1:])"), path)
        (baseline,) = _run(_TIMED.format("json.load(open(sys.argv[1]))"), path)
        yield Row.HEADER
        yield str(Row(f"Reading {size}", reading, baseline, 2))
        yield ""
        for command in "import kubernetes", "plan":
            seconds, peak = _run(_WATCHED, SCRIPTS / "fairalloc", *command.split(), path)
            verdict = "met" if peak < _MOST_BYTES else "**missed**"
            yield (
                f"- `fairalloc {command}` takes {duration(seconds)} and {peak / 1e6:,.0f} MB "
                f"(under {_MOST_BYTES / 1e6:.0f} MB: {verdict})."
            )


def _run(script: str, *arguments: str | Path) -> list[float]:
    """The numbers that a script prints in a fresh process."""
    output = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
    return [float(word) for word in output.split()]
