"""What Prometheus and the kubelet's probes can ask."""

import socket
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CollectorRegistry, Counter, Gauge, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from fairalloc_kubernetes.controller.actions import Standing
from fairalloc_kubernetes.controller.errors import ControllerError

_PREFIX = "fairalloc_controller_"
_OF_TENANTS = (  # the name, the field of Standing, and the help
    ("tenant_share", "share", "The largest fraction of any resource that it holds."),
    ("tenant_fair_share", "fair_share", "The same, of what it is due."),
    ("tenant_waiting_pods", "waiting", "Its pods at the gate."),
    ("tenant_oldest_wait_seconds", "oldest_wait", "The age of the oldest of them."),
)


class Metrics(Collector):
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.tenants: Sequence[Standing] = ()  # at the last tick, while this replica leads
        self.is_leader = self._gauge("is_leader", "1 if this replica holds the Lease.")
        self.last_tick = self._gauge("last_tick_timestamp_seconds", "When a tick last succeeded.")
        self.launches = self._counter("launches", "Tenants' pods that were let go.")
        self.evictions = self._counter("evictions", "Pods that were evicted.")
        self.landed_elsewhere = self._counter("landed_elsewhere", "Pods bound to another node.")
        self.registry.register(self)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        for name, field, description in _OF_TENANTS:
            family = GaugeMetricFamily(_PREFIX + name, description, labels=["tenant"])
            for tenant in self.tenants:
                family.add_metric([tenant.name], getattr(tenant, field))
            yield family

    def _gauge(self, name: str, description: str) -> Gauge:
        return Gauge(_PREFIX + name, description, registry=self.registry)

    def _counter(self, name: str, description: str) -> Counter:
        return Counter(_PREFIX + name, description, registry=self.registry)


@contextmanager
def serving(
    address: tuple[str, int], metrics: Metrics, probes: Mapping[str, Callable[[], bool]]
) -> Iterator[None]:
    """/metrics, and the path of each probe."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            status, body, path = HTTPStatus.NOT_FOUND, b"", self.path.partition("?")[0]
            if path == "/metrics":
                status, body = HTTPStatus.OK, generate_latest(metrics.registry)
            elif path in probes:
                status = HTTPStatus.OK if probes[path]() else HTTPStatus.SERVICE_UNAVAILABLE
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
            self.end_headers()
            self.wfile.write(body or f"{status.phrase}\n".encode())

        def log_message(self, *_: object) -> None:
            pass

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET

        def handle_error(self, *_: object) -> None:
            """A caller has hung up."""

    try:
        server = Server(address, Handler)
    except OSError as error:
        raise ControllerError(f"cannot listen on the --metrics-address: {error.strerror}") from None
    with server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
