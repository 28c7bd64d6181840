"""Several workers on one port.

They are fresh interpreters, not forks: gRPC does not survive a fork, and a replacement must start
long after this process has begun serving metrics from a thread.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict

from prometheus_client import CollectorRegistry, Counter
from prometheus_client.multiprocess import MultiProcessCollector
from structlog.typing import FilteringBoundLogger

from fairalloc_server.rpc.process.signals import StopSignal
from fairalloc_server.rpc.settings import Settings, StartError

_COMMAND = (sys.executable, "-P", "-m", "fairalloc_server.rpc.process.worker")
_RESTART_PAUSE = 1.0  # seconds between two starts of one worker, to slow down a crash loop
_EXIT_MARGIN = 5.0  # seconds past its grace before a worker is killed


class Supervisor:
    def __init__(
        self, settings: Settings, registry: CollectorRegistry | None, log: FilteringBoundLogger
    ) -> None:
        self._settings, self._registry, self._log = settings, registry, log
        self._environment = dict(os.environ)
        self._workers: dict[subprocess.Popen[bytes], float] = {}  # and when each started
        self._restarts = Counter(
            "fairalloc_worker_restarts", "Workers replaced.", registry=registry
        )

    def run(self, stop: StopSignal, ready: Callable[[], None]) -> None:
        with ExitStack() as cleanup:
            if self._registry:
                # A dead worker's files stay, so that the totals never fall.
                folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="fairalloc-"))
                self._environment["PROMETHEUS_MULTIPROC_DIR"] = folder
                MultiProcessCollector(self._registry, folder)  # type: ignore[no-untyped-call]
            cleanup.callback(self._stop_workers, stop)
            for _ in range(self._settings.workers):
                self._start_worker()
            if not all(worker.stdout and worker.stdout.readline() for worker in self._workers):
                raise StartError("a worker could not start")
            ready()
            while stop.pause():
                self._replace_dead_workers()

    def _start_worker(self) -> None:
        # In a session of its own, a worker gets Ctrl-C only once, when we pass it on.
        worker = subprocess.Popen(
            _COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=self._environment,
            start_new_session=True,
        )
        self._workers[worker] = time.monotonic()
        assert worker.stdin is not None
        with suppress(BrokenPipeError):  # it is dead already, and will be replaced like any other
            worker.stdin.write(f"{json.dumps(asdict(self._settings))}\n".encode())

    def _replace_dead_workers(self) -> None:
        for worker, started in list(self._workers.items()):
            if worker.poll() is not None and time.monotonic() > started + _RESTART_PAUSE:
                with worker:  # closes its pipes
                    del self._workers[worker]
                self._restarts.inc()
                self._start_worker()
                self._log.warning("worker replaced", worker=worker.pid, status=worker.returncode)

    def _stop_workers(self, stop: StopSignal) -> None:
        settings = self._settings
        deadline = time.monotonic() + settings.drain_seconds + settings.grace_seconds + _EXIT_MARGIN
        for worker in self._workers:
            if stop.received:
                worker.send_signal(stop.received)
            else:
                worker.kill()
        for worker in self._workers:
            with worker:
                try:
                    worker.wait(deadline - time.monotonic())
                except subprocess.TimeoutExpired:
                    worker.kill()
