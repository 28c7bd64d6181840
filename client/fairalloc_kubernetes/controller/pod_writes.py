"""Every write to a pod.

A patch names the pod's uid and resourceVersion, so it fails unless the pod is as the tick saw it.
That is why neither a write that timed out nor a leader that was frozen can give room twice.
"""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from http import HTTPStatus

from fairalloc_kubernetes.controller.api import Api
from fairalloc_kubernetes.controller.errors import ApiError
from fairalloc_kubernetes.controller.log import warn_once
from fairalloc_kubernetes.controller.reading import Document
from fairalloc_kubernetes.controller.store import Store
from fairalloc_kubernetes.controller.view import CHOSEN, GATE, LET_GO, WAITING, LivePod

OUTDATED = HTTPStatus.NOT_FOUND, HTTPStatus.CONFLICT  # the pod has gone, or has changed
_REFUSED = HTTPStatus.BAD_REQUEST, HTTPStatus.FORBIDDEN, HTTPStatus.UNPROCESSABLE_ENTITY


def timestamp() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class PodWriter:
    """Each answer goes into the store. `check` comes before each write, and raises to stop it."""

    def __init__(self, api: Api, store: Store, check: Callable[[], None] = lambda: None) -> None:
        self._api, self._store, self._check = api, store, check

    def nominate(self, live: LivePod, node: str, *, is_going: bool = False) -> LivePod:
        """Only what differs is written. A pod that `is_going` loses our condition too."""
        status: Document = {} if live.nominated == node else {"nominatedNodeName": node or None}
        if is_going and live.told:
            status["conditions"] = _without_our_condition(live)
        refusal = "the API server dropped the field"
        try:
            live = self._patch(live, "/status", status=status) if status else live
        except ApiError as error:
            if error.status not in _REFUSED or live.nominated not in ("", node):
                raise
            refusal = str(error)
        if live.gated and live.promised_node != node:
            live = self._patch(live, annotations={CHOSEN: node or None})
            if node:
                problem = "nominations are refused, so pods may land on other nodes than chosen"
                warn_once(f"{problem}: {refusal}", topic=problem)
        return live

    def lift(self, live: LivePod, node: str) -> LivePod:
        spec = {"schedulingGates": [{"name": GATE, "$patch": "delete"}]}
        return self._patch(live, annotations={LET_GO: timestamp(), CHOSEN: node or None}, spec=spec)

    def release(self, live: LivePod) -> LivePod:
        """Leave the pod to kube-scheduler."""
        live = self.nominate(live, "", is_going=True)
        return self.lift(live, "") if live.gated else live

    def explain(self, live: LivePod, reason: str, message: str) -> LivePod:
        condition = {"type": WAITING + reason, "status": "True", "lastTransitionTime": timestamp()}
        condition |= {"reason": reason, "message": message}
        conditions = [condition, *_without_our_condition(live)]
        return self._patch(live, "/status", status={"conditions": conditions})

    def evict(self, live: LivePod, *, dry_run: bool = False) -> bool:
        """False if the pod had gone already."""
        options = {"preconditions": {"uid": live.uid}, "dryRun": ["All"] if dry_run else []}
        eviction = {
            "apiVersion": "policy/v1",
            "kind": "Eviction",
            "metadata": {"name": live.pod.name},
            "deleteOptions": options,
        }
        self._check()
        try:
            self._api.call("POST", f"{_path(live)}/eviction", eviction)
        except ApiError as error:
            if error.status not in OUTDATED:
                raise
            return False
        finally:
            if not dry_run:
                self._read_again(live)
        return True

    def _read_again(self, live: LivePod) -> None:
        """An eviction doesn't answer with the pod, which the next tick must see leaving."""
        with suppress(ApiError):
            document = self._api.find(_path(live))
            if not document or self._store.put("pods", document).uid != live.uid:
                metadata = {"uid": live.uid, "resourceVersion": live.version}
                self._store.delete("pods", {"metadata": metadata})

    def _patch(
        self, live: LivePod, part: str = "", annotations: Document | None = None, **fields: Document
    ) -> LivePod:
        metadata: Document = {"uid": live.uid, "resourceVersion": str(live.version)}
        if annotations:
            metadata["annotations"] = annotations
        self._check()
        answer = self._api.call("PATCH", _path(live) + part, {"metadata": metadata, **fields})
        written: LivePod = self._store.put("pods", answer)
        return written


def _without_our_condition(live: LivePod) -> list[Document]:
    return [{"type": WAITING + live.told, "$patch": "delete"}] if live.told else []


def _path(live: LivePod) -> str:
    return f"/api/v1/namespaces/{live.pod.namespace}/pods/{live.pod.name}"
