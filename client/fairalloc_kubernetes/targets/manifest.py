"""What the objects of all targets share."""

import json
from collections.abc import Callable, Collection
from typing import Any, TypeAlias

from fairalloc_kubernetes.model.config import Terms
from fairalloc_kubernetes.model.inherited import annotations_of
from fairalloc_kubernetes.objects.kinds import (
    MANAGED_BY,
    MANAGER,
    PLAN_LABEL,
    KueueQueue,
    LocalQueue,
    ResourceFlavor,
    VolcanoQueue,
)
from fairalloc_kubernetes.reading.single import ObjectReader

Manifest: TypeAlias = dict[str, Any]
Warn: TypeAlias = Callable[[str], None]
Stored: TypeAlias = VolcanoQueue | KueueQueue | LocalQueue | ResourceFlavor

LAST_APPLIED = "kubectl.kubernetes.io/last-applied-configuration"


def manifest(api_version: str, kind: str, name: str, spec: Manifest, **metadata: Any) -> Manifest:
    labels = {MANAGED_BY: MANAGER, PLAN_LABEL: "current"}
    return {
        "apiVersion": api_version,
        "kind": kind,
        "metadata": {"name": name, **unless_empty(**metadata), "labels": labels},
        "spec": spec,
    }


def stored_spec(stored: Stored | None, but: Collection[str] = ()) -> Manifest:
    """`kubectl apply` removes what a manifest leaves out, so a plan repeats what is to stay."""
    spec = json.loads(stored.spec) if stored else {}
    return {key: value for key, value in spec.items() if key not in but}


def keep_metadata(new: Manifest, stored: Stored | None) -> Manifest:
    """`new`, with the labels and annotations that others gave the stored object."""
    if stored:
        metadata = new["metadata"]
        for key in ("labels", "annotations"):
            theirs = getattr(stored.metadata, key).items()
            kept = {k: v for k, v in theirs if k != LAST_APPLIED and not k.startswith("fairalloc/")}
            metadata |= unless_empty(**{key: metadata.get(key, {}) | kept})
    return new


def record_terms(queue: Manifest, terms: Terms) -> Manifest:
    """`queue`, with the annotations from which the next plan reads its terms."""
    written = ObjectReader().read_parsed(queue).value
    annotations = annotations_of(terms, written, is_group=queue["kind"] == "Cohort")
    queue["metadata"].setdefault("annotations", {}).update(annotations)
    return queue


def warn_of_unknown_fields(name: str, spec: Manifest, known: Collection[str], warn: Warn) -> None:
    if unknown := sorted(spec.keys() - known):
        warn(f"the plan does not know {', '.join(unknown)} of {name}, which it copies unread")


def unless_empty(**fields: Any) -> Manifest:
    return {key: value for key, value in fields.items() if value}
