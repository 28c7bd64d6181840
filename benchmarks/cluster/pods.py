"""Creates pods, and notes from a watch when each is let go, bound and ended."""

import contextlib
import itertools
import json
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from benchmarks.cluster.contenders import QUEUE, pod_keywords
from benchmarks.cluster.scenarios import Amounts
from tests.cluster.control_plane import Cluster
from tests.cluster.manifests import pod


@dataclass
class Life:
    """One pod's times, in seconds from the start of the run."""

    tenant: str
    request: Amounts
    created: float
    let_go: float | None = None
    bound: float | None = None
    ended: float | None = None
    evicted: bool = False

    @property
    def is_waiting(self) -> bool:
        return self.bound is None and self.ended is None

    def runs_at(self, moment: float) -> bool:
        has_ended = self.ended is not None and self.ended <= moment
        return self.bound is not None and self.bound <= moment and not has_ended


class Pods:
    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self._lives: dict[str, Life] = {}
        self._numbers = itertools.count()
        self._start = time.monotonic()

    def now(self) -> float:
        return time.monotonic() - self._start

    def lives(self) -> list[Life]:
        return list(self._lives.values())

    def create(self, tenant: str, request: Amounts, runs_for: float | None = None) -> Life:
        name = f"pod-{next(self._numbers)}"
        life = self._lives[name] = Life(tenant, request, self.now())
        labels = {"kueue.x-k8s.io/queue-name": QUEUE}
        keywords = pod_keywords(request) | {"runs_for": runs_for, "restartPolicy": "Never"}
        self.cluster.create(pod(tenant, name, labels=labels, **keywords))
        return life

    def follow(self, done: threading.Event) -> None:
        """The API server ends a watch that falls behind, so each goes on from the last."""
        version = "0"
        while not done.is_set():
            path = f"/api/v1/pods?watch=true&resourceVersion={version}&timeoutSeconds=3"
            for line in self.cluster.stream(path):
                event = json.loads(line)
                if event["type"] == "ERROR":
                    raise RuntimeError(f"The watch of pods failed: {event['object']}")
                version = event["object"]["metadata"]["resourceVersion"]
                self._note(event["object"])

    def _note(self, seen: dict[str, Any]) -> None:
        life = self._lives.get(seen["metadata"]["name"])
        if life is None or life.ended is not None:
            return
        now = self.now()
        if life.let_go is None and not seen["spec"].get("schedulingGates"):
            life.let_go = now
        if life.bound is None and seen["spec"].get("nodeName"):
            life.bound = now
        if seen["status"]["phase"] == "Succeeded":
            life.ended = now
        elif "deletionTimestamp" in seen["metadata"]:
            life.ended, life.evicted = now, True


@contextlib.contextmanager
def watched_pods(cluster: Cluster) -> Iterator[Pods]:
    pods = Pods(cluster)
    done = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        watch = pool.submit(pods.follow, done)
        try:
            yield pods
        finally:
            done.set()
            watch.result()
