"""Calls a second and latency under h2load, from Debian's nghttp2-client."""

import json
import shutil
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.server import Server, running
from benchmarks.workloads import demands, request, table
from fairalloc import Policy
from fairalloc_server.core.model.arrays import Vector

CALLS = 12_000


def load(_: Server) -> Iterator[str]:
    if not shutil.which("h2load"):
        yield "Skipped: h2load is not installed."
        return
    yield "| Workers | Connections | Calls a second | p50, ms | p99, ms |"
    yield "| --- | --- | --- | --- | --- |"
    for workers, connections in (1, 1), (1, 16), (2, 16):
        with running("--workers", str(workers)) as server:
            starts, latencies = _hammer(server.address, connections)
            time.sleep(0.5)  # the last log lines follow their answers
            # h2load counts a gRPC error as a success, so the server's log decides.
            lines = map(json.loads, server.log.read_text().splitlines())
            codes = Counter(line["code"] for line in lines if line["event"] == "call")
        assert codes == {"OK": CALLS}, codes
        rate = CALLS / ((starts + latencies).max() - starts.min()) * 1e6
        p50, p99 = np.percentile(latencies, [50, 99]) / 1000
        yield f"| {workers} | {connections} | {rate:,.0f} | {p50:.2f} | {p99:.2f} |"


def _hammer(address: str, connections: int) -> tuple[Vector, Vector]:
    """When each call started and how long it took, in microseconds."""
    payload = request(table(demands(100)), Policy("hybrid"))
    with tempfile.TemporaryDirectory() as folder:
        body, log = Path(folder, "body"), Path(folder, "log")
        body.write_bytes(b"\0" + len(payload).to_bytes(4) + payload)
        command = [
            *("h2load", f"--requests={CALLS}", f"--clients={connections}"),
            *("--header=content-type: application/grpc", "--header=te: trailers"),
            *(f"--data={body}", f"--log-file={log}"),
            f"http://{address}/fairalloc.v1.AllocationService/Allocate",
        ]
        subprocess.run(command, check=True, capture_output=True, timeout=120)
        starts, _, latencies = np.loadtxt(log).T
    return starts, latencies
