"""The standard health service, on threads of its own so that it never waits behind work."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc


class Health:
    def __init__(self, service: str) -> None:
        self._status: Any = health.HealthServicer()
        self._status.set(service, health_pb2.HealthCheckResponse.SERVING)
        self._watchers: set[Callable[[None], None]] = set()

        check, subscribe = partial(self._status.Check), self._status.Watch

        def watch(request: Any, context: grpc.ServicerContext, send: Callable[[Any], None]) -> None:
            self._watchers.add(send)
            subscribe(request, context, send)
            if not context.add_callback(lambda: self._watchers.discard(send)):
                self._watchers.discard(send)

        threads = ThreadPoolExecutor(2, "health")
        vars(check).update(experimental_thread_pool=threads)
        vars(watch).update(experimental_thread_pool=threads, experimental_non_blocking=True)
        vars(self._status).update(Check=check, Watch=watch)

    def add_to(self, server: grpc.Server) -> None:
        health_pb2_grpc.add_HealthServicer_to_server(self._status, server)

    def stop_serving(self) -> None:
        self._status.enter_graceful_shutdown()

    def end_watches(self) -> None:
        """A watch never ends by itself, and would hold up a shutdown for its whole grace."""
        for send in list(self._watchers):
            send(None)
