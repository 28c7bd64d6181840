"""Calls to an API server, on plain dictionaries. Each takes a few milliseconds."""

import contextlib
import http.client
import json
import ssl
import threading
from typing import NamedTuple
from urllib.parse import urlencode

from tests.cluster.daemons import LOOPBACK

PATCH_TYPES = {
    "merge": "application/merge-patch+json",
    "strategic": "application/strategic-merge-patch+json",
    "json": "application/json-patch+json",
    "apply": "application/apply-patch+yaml",
}


class ApiError(Exception):
    def __init__(self, code, message):
        super().__init__(f"{code}: {message}")
        self.code = code


class Resource(NamedTuple):
    root: str  # such as /apis/batch/v1
    plural: str
    kind: str
    namespaced: bool
    verbs: list[str]

    def path(self, name=None, namespace=None, subresource=None):
        scope = f"namespaces/{namespace}" if namespace and self.namespaced else None
        return "/".join(filter(None, [self.root, scope, self.plural, name, subresource]))


class Api:
    """A `kind` is written as in a manifest, such as "Pod". Threads may share one `Api`."""

    def __init__(self, port, authority, token):
        self.port = port
        self._tls = ssl.create_default_context(cafile=authority)
        self._token = token
        self._thread = threading.local()
        self.resources = []

    def request(self, method, path, body=None, *, content_type="application/json", **query):
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": content_type}
        if not hasattr(self._thread, "connection"):
            self._thread.connection = http.client.HTTPSConnection(
                LOOPBACK, self.port, context=self._tls, timeout=60
            )
        connection = self._thread.connection
        content = None if body is None else json.dumps(body).encode()
        try:
            connection.request(method, f"{path}?{urlencode(query)}", content, headers)
            response = connection.getresponse()
            text = response.read().decode()
        except BaseException:
            connection.close()  # the next call opens it again
            raise
        if response.status >= 400:
            raise ApiError(response.status, text)
        return json.loads(text) if "json" in response.getheader("Content-Type", "") else text

    def stream(self, path):
        """Yields the lines of a watch, on a connection of its own."""
        connection = http.client.HTTPSConnection(LOOPBACK, self.port, context=self._tls, timeout=60)
        with contextlib.closing(connection):
            connection.request("GET", path, headers={"Authorization": f"Bearer {self._token}"})
            response = connection.getresponse()
            if response.status >= 400:
                raise ApiError(response.status, response.read().decode())
            yield from response

    def discover(self):
        """Every resource that is served, in its preferred version."""
        groups = self.request("GET", "/apis")["groups"]
        roots = ["/api/v1", *(f"/apis/{g['preferredVersion']['groupVersion']}" for g in groups)]
        roots += [f"/apis/{v['groupVersion']}" for g in groups for v in g["versions"]]
        self.resources = [
            Resource(root, each["name"], each["kind"], each["namespaced"], each["verbs"])
            for root in dict.fromkeys(roots)
            for each in self.request("GET", root)["resources"]
            if "/" not in each["name"]
        ]
        return self.resources

    def resource(self, kind, version=""):
        """`kind` may start with its version, as in "kueue.x-k8s.io/v1beta2/Workload"."""
        if "/" in kind:
            version, _, kind = kind.rpartition("/")
        roots = (f"/api/{version}", f"/apis/{version}")
        for resources in (lambda: self.resources, self.discover):
            for each in resources():
                if each.kind == kind and (not version or each.root in roots):
                    return each
        raise LookupError(f"The server has no {kind} {version}")

    def create(self, *objects):
        """Returns the last object, as it was stored."""
        for each in objects:
            resource = self.resource(each["kind"], each["apiVersion"])
            path = resource.path(namespace=each["metadata"].get("namespace"))
            stored = self.request("POST", path, each, fieldValidation="Strict")
        return stored

    def apply(self, *objects):
        """Creates or updates, by server-side apply."""
        for each in objects:
            resource = self.resource(each["kind"], each["apiVersion"])
            path = resource.path(each["metadata"]["name"], each["metadata"].get("namespace"))
            options = {"fieldManager": "tests", "force": "true"}
            self.request("PATCH", path, each, content_type=PATCH_TYPES["apply"], **options)

    def get(self, kind, name, namespace=None):
        return self.request("GET", self.resource(kind).path(name, namespace))

    def list(self, kind, namespace=None, *, labels="", fields=""):
        path = self.resource(kind).path(namespace=namespace)
        return self.request("GET", path, labelSelector=labels, fieldSelector=fields)["items"]

    def patch(self, kind, name, namespace=None, *, body, subresource=None, how="merge"):
        path = self.resource(kind).path(name, namespace, subresource)
        return self.request("PATCH", path, body, content_type=PATCH_TYPES[how])

    def delete(self, kind, name=None, namespace=None, **options):
        """Without a name, deletes all of that kind. What they own follows in the background."""
        path = self.resource(kind).path(name, namespace)
        self.request("DELETE", path, {"propagationPolicy": "Background"} | options)
