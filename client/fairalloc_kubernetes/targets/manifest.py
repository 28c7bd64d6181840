"""What the objects of all targets share."""

from collections.abc import Callable
from typing import Any, TypeAlias

from fairalloc_kubernetes.objects.kinds import MANAGED_BY, MANAGER

Manifest: TypeAlias = dict[str, Any]
Warn: TypeAlias = Callable[[str], None]

# "current" on a plan's objects. The operator sets it to "earlier" before applying the next plan,
# and then deletes whatever still has that value.
PLAN_LABEL = "fairalloc/plan"


def manifest(api_version: str, kind: str, name: str, spec: Manifest, **metadata: Any) -> Manifest:
    labels = {MANAGED_BY: MANAGER, PLAN_LABEL: "current"}
    return {
        "apiVersion": api_version,
        "kind": kind,
        "metadata": {"name": name, **unless_empty(**metadata), "labels": labels},
        "spec": spec,
    }


def unless_empty(**fields: Any) -> Manifest:
    return {key: value for key, value in fields.items() if value}
