"""Which replica leads. Each goes by its own clock, so the clocks need not agree."""

import secrets
import socket
import threading
import time
from contextlib import suppress
from http import HTTPStatus

from fairalloc_kubernetes.controller.api import Api
from fairalloc_kubernetes.controller.errors import ApiError, NotLeadingError
from fairalloc_kubernetes.controller.log import mended, warn_once
from fairalloc_kubernetes.controller.pod_writes import timestamp
from fairalloc_kubernetes.controller.reading import Document

LEASE = "fairalloc-controller"
_DURATION = 15  # another replica takes a Lease that has not changed for this long
_TIME_TO_WRITE = 10  # after a renewal. The rest of the duration is for writes on their way.
_TIME_TO_RENEW, _TIME_TO_LOOK, _TIME_TO_ANSWER = 2, 1, 4


class Lease:
    """Kept by a thread and a connection of its own, which no burst of writes can hold up."""

    def __init__(self, api: Api, namespace: str) -> None:
        self.identity = f"{socket.gethostname()}_{secrets.token_hex(4)}"
        self.is_in_touch = False  # with the API server
        self._api = api.with_own_connections()
        self._leases = f"/apis/coordination.k8s.io/v1/namespaces/{namespace}/leases"
        self._term = 0
        self._renewed = 0.0, 0.0  # by both clocks, since the steady one stops while a laptop sleeps
        self._seen: tuple[Document, float] = {}, 0  # the last spec, and since when
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    @property
    def term(self) -> int:
        """0 unless this replica leads. After any break, a higher number than before."""
        steady, wall = self._renewed
        age = max(time.monotonic() - steady, time.time() - wall)
        return self._term if age < _TIME_TO_WRITE else 0

    def check(self, term: int) -> None:
        if self.term != term:
            raise NotLeadingError

    def close(self) -> None:
        """Give it up, so that the next leader need not wait."""
        self._closed.set()
        self._thread.join()
        self._renewed = 0, 0
        with suppress(ApiError):
            lease = self._read()
            if lease and lease["spec"].get("holderIdentity") == self.identity:
                self._write(lease, holderIdentity="")

    def _keep(self) -> None:
        while not self._closed.is_set():
            try:
                self._take_or_renew()
                self.is_in_touch = True
                mended("lease", "the Lease can be reached again")
            except Exception as error:  # this thread must outlive a failing credential plugin too
                if getattr(error, "status", 0) != HTTPStatus.CONFLICT:  # the other was quicker
                    self.is_in_touch = False
                    warn_once(f"cannot hold the Lease, and will try again: {error}", "lease")
            self._closed.wait(_TIME_TO_RENEW if self.term and self.is_in_touch else _TIME_TO_LOOK)

    def _take_or_renew(self) -> None:
        lease = self._read() or {"metadata": {"name": LEASE}, "spec": {}}
        spec, now = lease["spec"], (time.monotonic(), time.time())
        if spec != self._seen[0]:
            self._seen = spec, now[0]
        taking = {}
        if (holder := spec.get("holderIdentity")) != self.identity:
            self._renewed = 0, 0
            if holder and now[0] - self._seen[1] < spec.get("leaseDurationSeconds", _DURATION):
                return
            transitions = spec.get("leaseTransitions", -1) + 1
            taking = {"acquireTime": timestamp(), "leaseTransitions": transitions}
        self._write(lease, holderIdentity=self.identity, renewTime=timestamp(), **taking)
        if not self.term:
            self._term += 1
        self._renewed = now

    def _read(self) -> Document | None:
        return self._api.find(f"{self._leases}/{LEASE}", _TIME_TO_ANSWER)

    def _write(self, lease: Document, **changes: object) -> None:
        spec = lease["spec"] | changes | {"leaseDurationSeconds": _DURATION}
        self._api.save(self._leases, lease | {"spec": spec}, _TIME_TO_ANSWER)
