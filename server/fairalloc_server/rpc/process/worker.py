"""One serving process. Run as a program, it takes its supervisor's settings on standard input."""

import json
import os
import signal
import sys
import threading
from collections.abc import Callable

from prometheus_client import CollectorRegistry

from fairalloc_server.rpc.process.scarcity import prepare_for_scarcity
from fairalloc_server.rpc.process.signals import StopSignal
from fairalloc_server.rpc.process.tuning import tune_interpreter
from fairalloc_server.rpc.serving.metrics import Metrics
from fairalloc_server.rpc.serving.server import Server
from fairalloc_server.rpc.settings import Settings, StartError


def work(
    settings: Settings,
    registry: CollectorRegistry | None,
    stop: StopSignal,
    ready: Callable[[], None],
) -> None:
    tune_interpreter()
    settings = prepare_for_scarcity(settings)
    server = Server(settings, Metrics(registry) if registry else None)
    ready()
    while stop.pause():
        pass
    # The drain gives load balancers time to notice. Ctrl-C comes from a person, so skip it.
    drain = settings.drain_seconds if stop.received == signal.SIGTERM else 0
    server.stop(drain, settings.grace_seconds)


def _die_with_parent() -> None:
    """The pipe closes when the supervisor ends, however it ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _main() -> None:
    stop = StopSignal()
    settings = Settings(**json.loads(sys.stdin.readline()))
    threading.Thread(target=_die_with_parent, daemon=True).start()
    registry = CollectorRegistry() if settings.metrics_address else None
    try:
        work(settings, registry, stop, lambda: print("ready", flush=True))
    except StartError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main()
