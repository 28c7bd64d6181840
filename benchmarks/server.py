"""A separate server process with default settings, its log and its metrics on."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc

SCRIPTS = Path(sys.executable).parent


@dataclass(frozen=True)
class Server:
    pid: int
    address: str
    channel: grpc.Channel
    log: Path

    def method(self, name: str) -> "grpc.UnaryUnaryMultiCallable[bytes, bytes]":
        """A call that takes and gives serialized messages."""
        return self.channel.unary_unary(f"/fairalloc.v1.AllocationService/{name}")

    def last_line(self) -> dict[str, Any]:
        return dict(json.loads(self.log.read_text().splitlines()[-1]))

    def forget_peak(self) -> None:
        Path(f"/proc/{self.pid}/clear_refs").write_text("5")

    def peak_bytes(self) -> int:
        """The highest resident memory so far, as Linux reports it."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024


@contextmanager
def running(*flags: str, source: Path | None = None) -> Iterator[Server]:
    """`source` is another copy of the repository, whose code then serves."""
    environment = dict(os.environ)
    if source:
        environment["PYTHONPATH"] = f"{source / 'client'}{os.pathsep}{source / 'server'}"
    ports = ("--address", "127.0.0.1:0", "--metrics-address", "127.0.0.1:0")
    command = (str(SCRIPTS / "fairalloc-server"), *ports, "--drain-seconds", "0", *flags)
    with (
        tempfile.NamedTemporaryFile() as file,
        subprocess.Popen(command, stderr=file, env=environment) as process,
    ):
        try:
            log = Path(file.name)
            deadline = time.monotonic() + 60
            while not log.read_text().endswith("\n"):
                assert time.monotonic() < deadline, "the server did not start"
                time.sleep(0.02)
            address = json.loads(log.read_text())["address"]
            with grpc.insecure_channel(
                address, [("grpc.max_receive_message_length", -1)]
            ) as channel:
                yield Server(process.pid, address, channel, log)
        finally:
            process.terminate()
