"""The API server, on plain JSON.

The `kubernetes` package finds the credentials and sets up the connections. Its models are left
out, since they take many times longer to decode than the JSON does.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import urllib3
from kubernetes.client import Configuration
from kubernetes.client.rest import RESTClientObject
from kubernetes.config import load_incluster_config, load_kube_config

from fairalloc_kubernetes.controller.errors import ApiError, ControllerError
from fairalloc_kubernetes.controller.reading import Document

CONNECTIONS = 16
GRANT_IT = "grant it as deploy/controller does, or deploy/controller-preempt for evictions"
_PAGE = 500  # objects
_TIME_TO_ANSWER = 10
_TIME_TO_WATCH = 30  # the server then ends a watch, so a longer silence is a dead connection


def find_cluster(kubeconfig: str | None, context: str | None) -> "Api":
    """As kubectl does: the given file, $KUBECONFIG, ~/.kube/config, or else the pod's account."""
    configuration = Configuration()
    files = kubeconfig or os.environ.get("KUBECONFIG") or "~/.kube/config"
    has_file = any(Path(each).expanduser().is_file() for each in files.split(os.pathsep))
    is_inside = "KUBERNETES_SERVICE_HOST" in os.environ and not (kubeconfig or context)
    advice = "name a cluster with --kubeconfig and --context"
    if not (has_file or is_inside):
        raise ControllerError(f"found no kubeconfig at {files}; {advice}")
    try:
        if has_file:
            load_kube_config(files, context, configuration, persist_config=False)
        else:
            load_incluster_config(configuration)
    except Exception as error:  # a malformed file raises nearly anything
        source = files if has_file else "the pod's service account"
        problem = getattr(error, "problem", None) or error  # YAML's would quote a token's line
        raise ControllerError(f"cannot use {source}: {problem}; {advice}") from None
    return Api(configuration)


class Api:
    """Threads may share one. A call is made once, and raises an ApiError if it fails."""

    def __init__(self, configuration: Configuration) -> None:
        configuration.connection_pool_maxsize = 2 * CONNECTIONS  # with room for the watches
        self._configuration = configuration
        self._pool = RESTClientObject(configuration).pool_manager
        self.host: str = configuration.host.rstrip("/")

    def with_own_connections(self) -> "Api":
        return Api(self._configuration)

    def call(
        self, method: str, path: str, body: Document | None = None, seconds: float = _TIME_TO_ANSWER
    ) -> Document:
        """A PATCH is a strategic merge."""
        with self._response(method, path, body, seconds) as response:
            document: Document = json.loads(response.data)
            return document

    def find(self, path: str, seconds: float = _TIME_TO_ANSWER) -> Document | None:
        """None if there is no such object."""
        try:
            return self.call("GET", path, seconds=seconds)
        except ApiError as error:
            if error.status != HTTPStatus.NOT_FOUND:
                raise
            return None

    def save(self, collection: str, document: Document, seconds: float = _TIME_TO_ANSWER) -> None:
        """Replace an object that was read, unless it has changed since. Or create a new one."""
        if "resourceVersion" in (metadata := document["metadata"]):
            self.call("PUT", f"{collection}/{metadata['name']}", document, seconds)
        else:
            self.call("POST", collection, document, seconds)

    def list(self, path: str) -> tuple[int, Iterator[Document]]:
        """The list's resourceVersion, and its items, which are fetched a page at a time."""

        def page(token: str) -> Document:
            query = urlencode({"limit": _PAGE, "continue": token})
            return self.call("GET", f"{path}?{query}", seconds=60)

        def items(current: Document) -> Iterator[Document]:
            yield from current["items"]
            while token := current["metadata"].get("continue"):
                current = page(token)
                yield from current["items"]

        first = page("")
        return int(first["metadata"]["resourceVersion"]), items(first)

    def watch(self, path: str, version: int) -> Iterator[tuple[str, Document]]:
        """The type and object of each event after `version`, until the server ends the watch."""
        query = f"watch=true&allowWatchBookmarks=true&timeoutSeconds={_TIME_TO_WATCH}"
        path = f"{path}?{query}&resourceVersion={version}"
        with self._response("GET", path, None, _TIME_TO_WATCH + 5) as response:
            for event in map(json.loads, response):
                if event["type"] == "ERROR":
                    raise self._refusal(event["object"]["code"], event["object"]["message"])
                yield event["type"], event["object"]

    @contextmanager
    def _response(
        self, method: str, path: str, body: Document | None, seconds: float
    ) -> Iterator[Any]:
        form = "strategic-merge-patch+json" if method == "PATCH" else "json"
        headers = {"Content-Type": f"application/{form}", "User-Agent": "fairalloc-controller"}
        settings: Any = self._configuration.auth_settings()  # renews a token that has expired
        headers |= {each["key"]: each["value"] for each in settings.values() if each["value"]}
        try:
            with self._pool.request(
                method,
                self.host + path,
                body=None if body is None else json.dumps(body).encode(),
                headers=headers,
                timeout=urllib3.Timeout(connect=min(seconds, _TIME_TO_ANSWER), read=seconds),
                retries=False,
                preload_content=False,
            ) as response:
                if response.status >= HTTPStatus.MULTIPLE_CHOICES:
                    raise self._refusal(response.status, _message(response.data))
                yield response
        except (urllib3.exceptions.HTTPError, OSError, json.JSONDecodeError) as error:
            raise ApiError(
                f"cannot reach the API server at {self.host} ({error.__cause__ or error}); "
                "check that it runs, and that --kubeconfig and --context name the right cluster"
            ) from None

    def _refusal(self, status: int, message: str) -> ApiError:
        if status == HTTPStatus.UNAUTHORIZED:
            message = f"{self.host} refused the credentials; log in again, or see --kubeconfig"
        elif status == HTTPStatus.FORBIDDEN and " cannot " in message:
            message = f"a permission is missing: {message}; {GRANT_IT}"
        else:
            message = f"the API server answered {status}: {message}"
        return ApiError(message, status)


def _message(body: bytes) -> str:
    try:
        return str(json.loads(body)["message"])
    except (ValueError, LookupError, TypeError):  # a proxy's page, perhaps
        return body[:200].decode(errors="replace").strip()
