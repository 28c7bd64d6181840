"""What is checked at the start, so that a mistake shows before the first pod has to wait for it."""

import re
from collections.abc import Iterator

from fairalloc_kubernetes.controller.api import GRANT_IT, Api
from fairalloc_kubernetes.controller.errors import ControllerError
from fairalloc_kubernetes.controller.lease import LEASE
from fairalloc_kubernetes.controller.state import STATE
from fairalloc_kubernetes.controller.store import KINDS
from fairalloc_kubernetes.controller.view import GATE, Settings
from fairalloc_kubernetes.controller.watches import path_of

_FIRST_WITH_POLICY = 1, 36


def version_warnings(api: Api) -> list[str]:
    version = api.call("GET", "/version").get("gitVersion", "")
    if tuple(map(int, re.findall(r"\d+", version)[:2])) >= _FIRST_WITH_POLICY:
        return []
    return [
        f"Kubernetes {version} is too old for the policy that gates new pods; upgrade to 1.36, "
        f"or put the scheduling gate {GATE} in the pod templates"
    ]


def check_rights(api: Api, settings: Settings) -> None:
    """Not the right to nominate, without which the controller goes on with a warning."""
    missing = []
    for verb, what, scope in _rights(api, settings):
        resource, _, group = what.partition(".")
        resource, _, part = resource.partition("/")
        asked = {"verb": verb, "group": group, "resource": resource, "subresource": part, **scope}
        path = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews"
        if not api.call("POST", path, {"spec": {"resourceAttributes": asked}})["status"]["allowed"]:
            missing.append(f"{verb} {what}" + (f" in {settings.home}" if scope else ""))
    if missing:
        raise ControllerError(f"a permission is missing: to {', '.join(missing)}; {GRANT_IT}")
    if not api.find(f"/api/v1/namespaces/{settings.home}"):
        advice = "apply deploy/controller, or name another with --lease-namespace"
        raise ControllerError(f"there is no namespace {settings.home} for the Lease; {advice}")


def _rights(api: Api, settings: Settings) -> Iterator[tuple[str, str, dict[str, str]]]:
    for kind in (kind for kind in KINDS if path_of(api, kind)):
        what = f"{kind}.scheduling.k8s.io" if kind == "podgroups" else kind
        yield from ((verb, what, {}) for verb in ("list", "watch"))
    yield from (("get", "namespaces", {}), ("get", "pods", {}), ("patch", "pods", {}))
    if settings.preempt:
        yield "create", "pods/eviction", {}
        yield "list", "poddisruptionbudgets.policy", {}
    home = {"namespace": settings.home}
    for what, name in ("leases.coordination.k8s.io", LEASE), ("configmaps", STATE):
        yield from ((verb, what, home | {"name": name}) for verb in ("get", "update"))
