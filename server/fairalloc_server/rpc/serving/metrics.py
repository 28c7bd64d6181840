"""What Prometheus learns of each call."""

from collections.abc import Callable, Sequence
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram

from fairalloc_server.rpc.admission.call import Call

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)
_BYTES = [4**power for power in range(4, 14)]
_AGENTS = [10**power for power in range(7)]
_REJECTIONS = {
    "LIMIT_EXCEEDED",
    "MESSAGE_TOO_LARGE",
    "OVERLOADED",
    "UNAUTHENTICATED",
}


class Metrics:
    """Under a supervisor, prometheus_client keeps these in files that it adds up."""

    def __init__(self, registry: CollectorRegistry) -> None:
        def histogram(name: str, text: str, buckets: Sequence[float]) -> Callable[[str], Histogram]:
            family = Histogram(
                f"fairalloc_{name}", text, ["method"], buckets=buckets, registry=registry
            )
            return cache(family.labels)

        def counter(name: str, text: str, label: str) -> Callable[[str, str], Counter]:
            return cache(
                Counter(f"fairalloc_{name}", text, ["method", label], registry=registry).labels
            )

        self._calls = counter("calls", "Finished calls.", "code")
        self._rejections = counter("rejections", "Calls turned away before any work.", "reason")
        self._seconds = histogram("call_seconds", "Time in the server, waiting included.", _SECONDS)
        self._request = histogram("request_bytes", "Sizes of requests.", _BYTES)
        self._response = histogram("response_bytes", "Sizes of responses.", _BYTES)
        self._agents = histogram("agents", "Agents in a call.", _AGENTS)

    def record(self, method: str, code: str, seconds: float, call: Call) -> None:
        facts = call.facts
        self._calls(method, code).inc()
        self._seconds(method).observe(seconds)
        for fact, histogram in (
            ("request_bytes", self._request),
            ("response_bytes", self._response),
            ("agents", self._agents),
        ):
            if fact in facts:
                histogram(method).observe(facts[fact])
        if code != "OK" and facts["reason"] in _REJECTIONS:
            self._rejections(method, facts["reason"]).inc()
