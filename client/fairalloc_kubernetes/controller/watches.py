"""Filling the store from the API server: once, or for as long as this replica leads."""

import threading
from collections.abc import Callable
from http import HTTPStatus

from fairalloc_kubernetes.controller.api import Api
from fairalloc_kubernetes.controller.backoff import longer
from fairalloc_kubernetes.controller.errors import ApiError
from fairalloc_kubernetes.controller.log import log, mended, warn_once
from fairalloc_kubernetes.controller.store import KINDS, Store
from fairalloc_kubernetes.controller.view import View
from fairalloc_kubernetes.model.config import ConfigFile

_GANGS = "/apis/scheduling.k8s.io/v1beta1"
_TIME_TO_LOOK_AGAIN = 60  # for a kind that is not served


def path_of(api: Api, kind: str) -> str | None:
    """None if this cluster doesn't serve the kind."""
    if kind != "podgroups":
        return f"/api/v1/{kind}"
    served = (api.find(_GANGS) or {}).get("resources", ())
    return f"{_GANGS}/{kind}" if any(each["name"] == kind for each in served) else None


def list_once(api: Api, config: ConfigFile) -> tuple[View, list[str]]:
    """The cluster as it is now, and a warning for each node that is left out."""
    store = Store()
    for kind in KINDS:
        if path := path_of(api, kind):
            store.replace(kind, *api.list(path))
    return store.view(config), store.warnings()


class Watches:
    """A thread for each kind. They call `wake` after a change that may let a pod go."""

    def __init__(self, api: Api, store: Store, wake: Callable[[], None]) -> None:
        self._api, self._store, self._wake = api, store, wake
        self._behind = set(KINDS)
        self._closed = threading.Event()
        for kind in KINDS:
            threading.Thread(target=self._keep_up, args=[kind], daemon=True).start()

    @property
    def are_current(self) -> bool:
        return not self._behind

    def close(self) -> None:
        """Each thread ends with its next event."""
        self._closed.set()

    def _keep_up(self, kind: str) -> None:
        pause = 0.0
        while not self._closed.wait(pause):
            try:
                if path := path_of(self._api, kind):
                    version, documents = self._api.list(path)
                    self._store.replace(kind, version, documents)
                self._behind.discard(kind)
                if self.are_current:
                    mended("watches", "the watches are current again")
                self._wake()
                if not path:
                    self._closed.wait(_TIME_TO_LOOK_AGAIN)
                while path and not self._closed.is_set():
                    version = self._follow(kind, path, version)
                    pause = 0
            except Exception as error:  # whatever it was, a new list mends it
                self._behind.add(kind)
                pause = longer(pause)
                if not isinstance(error, ApiError):
                    log.exception("the watch of %s failed", kind)
                elif error.status == HTTPStatus.GONE:
                    log.info("the watch of %s has expired; listing them again", kind)
                elif not self._closed.is_set():
                    warn_once(f"pods wait until {kind} can be watched again: {error}", "watches")

    def _follow(self, kind: str, path: str, version: int) -> int:
        """Returns the version from which to go on."""
        store = self._store
        for event, document in self._api.watch(path, version):
            if self._closed.is_set():
                break
            version, changes = int(document["metadata"]["resourceVersion"]), store.changes
            if event == "BOOKMARK":
                store.bookmark(kind, version)
            elif event == "DELETED":
                store.delete(kind, document)
            else:
                store.put(kind, document)
            if store.unbound and store.changes != changes:
                self._wake()
        return version
