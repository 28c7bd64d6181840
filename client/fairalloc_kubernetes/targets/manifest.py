"""What the objects of all targets share."""

from collections.abc import Callable
from typing import Any, TypeAlias

from fairalloc_kubernetes.objects import marks
from fairalloc_kubernetes.objects.quantities import quantity
from fairalloc_kubernetes.plan.model import Amounts

Manifest: TypeAlias = dict[str, Any]
Warn: TypeAlias = Callable[[str], None]


def manifest(api_version: str, kind: str, name: str, spec: Manifest, **metadata: Any) -> Manifest:
    labels = {marks.MANAGED_BY: marks.MANAGER, marks.PLAN: "current"}
    return {
        "apiVersion": api_version,
        "kind": kind,
        "metadata": {"name": name, **unless_empty(**metadata), "labels": labels},
        "spec": spec,
    }


def quantities(amounts: Amounts) -> dict[str, str]:
    return {resource: quantity(resource, amounts[resource]) for resource in sorted(amounts)}


def in_words(amounts: Amounts) -> str:
    """For a warning: "1500m cpu, 2Gi memory"."""
    return ", ".join(f"{amount} {resource}" for resource, amount in quantities(amounts).items())


def unless_empty(**fields: Any) -> Manifest:
    return {key: value for key, value in fields.items() if value}
