"""What Prometheus learns of each call."""

from collections.abc import Callable, Sequence
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram

from fairalloc_server.rpc.admission.call import Call

_PREFIX = "fairalloc"
_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)
_BYTES = [4**power for power in range(4, 14)]
_AGENTS = [10**power for power in range(7)]
_REJECTIONS = {"LIMIT_EXCEEDED", "MESSAGE_TOO_LARGE", "OVERLOADED", "UNAUTHENTICATED"}


class Metrics:
    """Under a supervisor, prometheus_client keeps these in files that it adds up."""

    def __init__(self, registry: CollectorRegistry) -> None:
        def histogram(name: str, text: str, buckets: Sequence[float]) -> Callable[[str], Histogram]:
            metric = Histogram(name, text, ["method"], _PREFIX, registry=registry, buckets=buckets)
            return cache(metric.labels)

        def counter(name: str, text: str, label: str) -> Callable[[str, str], Counter]:
            return cache(Counter(name, text, ["method", label], _PREFIX, registry=registry).labels)

        self._calls = counter("calls", "Finished calls.", "code")
        self._rejections = counter("rejections", "Calls turned away before any work.", "reason")
        self._seconds = histogram("call_seconds", "Time in the server, waiting included.", _SECONDS)
        self._sizes = {
            "request_bytes": histogram("request_bytes", "Sizes of requests.", _BYTES),
            "response_bytes": histogram("response_bytes", "Sizes of responses.", _BYTES),
            "agents": histogram("agents", "Agents in a call.", _AGENTS),
        }

    def record(self, method: str, code: str, seconds: float, call: Call) -> None:
        self._calls(method, code).inc()
        self._seconds(method).observe(seconds)
        for fact in self._sizes.keys() & call.facts.keys():
            self._sizes[fact](method).observe(call.facts[fact])
        if code != "OK" and call.facts["reason"] in _REJECTIONS:
            self._rejections(method, call.facts["reason"]).inc()
