"""Empties a cluster between tests, faster than the namespace controller, which waits 5 s."""

import contextlib

from tests.cluster.api import PATCH_TYPES, ApiError

AT_ONCE = {"gracePeriodSeconds": 0, "propagationPolicy": "Background"}
# The API server keeps these for itself, and makes them again.
SERVER_KINDS = {"APIService", "FlowSchema", "IPAddress", "PriorityLevelConfiguration"}


def stored(api):
    """The resource and metadata of every object, each once."""
    resources = {}
    for resource in api.resources:
        if {"list", "delete"} <= set(resource.verbs) and resource.kind not in SERVER_KINDS:
            resources.setdefault((resource.root.rpartition("/")[0], resource.plural), resource)
    objects = {}
    for resource in resources.values():
        with unless_gone():
            for item in api.request("GET", resource.path())["items"]:
                objects.setdefault(item["metadata"]["uid"], (resource, item["metadata"]))
    return objects


def stored_ids(api):
    return set(stored(api))


def remove_all_but(api, kept):
    """Makes one pass, and returns the paths of what it found. Repeat it until there are none."""
    found = [
        (resource, metadata)
        for uid, (resource, metadata) in stored(api).items()
        if uid not in kept and not is_server_lease(metadata)
    ]
    found.sort(key=lambda pair: turn(pair[0]))
    paths = [resource.path(each["name"], each.get("namespace")) for resource, each in found]
    only_namespaces = all(resource.kind == "Namespace" for resource, _ in found)
    for path, (_, metadata) in zip(paths, found, strict=True):
        with unless_gone():
            if only_namespaces and "deletionTimestamp" in metadata:
                api.request("PUT", f"{path}/finalize", {"metadata": {"name": metadata["name"]}})
                continue
            api.request("DELETE", path, AT_ONCE)
            if metadata.get("finalizers"):
                patch = {"metadata": {"finalizers": None}}
                api.request("PATCH", path, patch, content_type=PATCH_TYPES["merge"])
    return paths


def turn(resource):
    """Policies could refuse the rest, so they go first. Then namespaces, to stop new pods."""
    return "admissionregistration" not in resource.root, resource.kind != "Namespace"


def is_server_lease(metadata):
    return "apiserver.kubernetes.io/identity" in metadata.get("labels", {})


@contextlib.contextmanager
def unless_gone():
    """Controllers remove and change objects at the same time. The next pass sees what is left."""
    try:
        yield
    except ApiError as error:
        if error.code not in (404, 409):
            raise
