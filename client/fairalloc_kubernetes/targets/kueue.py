"""Kueue's ClusterQueues, Cohorts and LocalQueues."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

from fairalloc_kubernetes.model.counts import Amounts
from fairalloc_kubernetes.model.inherited import terms_of
from fairalloc_kubernetes.objects.bundles import summed
from fairalloc_kubernetes.objects.frozen_map import EMPTY
from fairalloc_kubernetes.objects.kinds import KueueQueue, LocalQueue
from fairalloc_kubernetes.objects.names import UnacceptableError, check_namespace, check_object_name
from fairalloc_kubernetes.objects.resources import in_words, quantity, smallest_unit
from fairalloc_kubernetes.targets.manifest import (
    LAST_APPLIED,
    Manifest,
    Warn,
    keep_metadata,
    manifest,
    record_terms,
    stored_spec,
    unless_empty,
    warn_of_unknown_fields,
)
from fairalloc_kubernetes.targets.queues import Queue, as_amounts

_Bounds: TypeAlias = Mapping[tuple[str, str], Amounts]  # by resource and field, for each flavor

API_VERSION = "kueue.x-k8s.io/v1beta2"
_MAX_RESOURCES = _MAX_FLAVORS = 64
_MAX_PAIRS = 512  # of a flavor and a resource
_MIN_WEIGHT = 2e-9  # Kueue takes 0, or more than 1e-9
_MAX_WEIGHT = 1e18
_PLANNED = "cohort", "cohortName", "parent", "parentName", "resourceGroups", "fairSharing"
_KEPT = (
    "admissionChecksStrategy",
    "admissionScope",
    "flavorFungibility",
    "namespaceSelector",
    "preemption",
    "queueingStrategy",
    "stopPolicy",
)


def kueue_queues(
    queues: Sequence[Queue],
    *,
    cohort: str,
    own_namespace: bool,
    warn: Warn,
    stored: Mapping[str, KueueQueue] = EMPTY,
) -> Iterator[Manifest]:
    """A ClusterQueue for each tenant and a Cohort for each group, all under `cohort` if given.

    A queue's pools are its flavors. With `own_namespace`, it admits only the one of its name.
    """
    if cohort:
        check_object_name("cohort", cohort)
    if ranked := [queue.name for queue in queues if queue.terms.priority]:
        warn(
            f"Kueue's queues have no priority; that of {', '.join(ranked)} counts only in the "
            "amounts"
        )
    for queue in queues:
        check_object_name(queue.role, queue.name)
        if queue.is_group and queue.name == cohort:
            raise UnacceptableError(
                f"{cohort!r} is a group already; give the top cohort another name"
            )
        guaranteed = queue.terms.guarantee
        if cut := {r: n for r, n in queue.quota.items() if n < guaranteed.get(r, 0)}:
            warn(
                f"Kueue holds no guarantee above the quota, so that of {queue.name} is written as "
                f"{in_words(cut)}"
            )
        parent = queue.terms.parent or cohort
        old = stored.get(queue.name)
        if old and not old.parent:
            warn(f"{queue.name} was in no cohort and joins {parent}, to borrow within its limits")
        groups = _resource_groups(queue, parent, _kept_bounds(queue, old, warn))
        if queue.is_group:
            kind, spec = "Cohort", unless_empty(parentName=parent, resourceGroups=groups)
            spec |= stored_spec(old, but=_PLANNED)
        else:
            kind, spec = "ClusterQueue", unless_empty(cohortName=parent)
            spec |= _kept_policies(old, warn) if old else _policies(queue.name, own_namespace)
            spec["resourceGroups"] = groups
        if weight := queue.terms.weight:
            weight = min(max(weight, _MIN_WEIGHT), _MAX_WEIGHT)
        if weight != 1 or (old and old.weight == 1):
            spec["fairSharing"] = {"weight": f"{weight:.9f}".rstrip("0").rstrip(".")}
        warn_of_unknown_fields(queue.name, spec, (*_PLANNED, *_KEPT), warn)
        new = record_terms(manifest(API_VERSION, kind, queue.name, spec), queue.terms)
        yield keep_metadata(new, old)


def local_queues(
    queues: Sequence[Queue], stored: Mapping[tuple[str, str], LocalQueue], warn: Warn
) -> Iterator[Manifest]:
    """For each tenant, one of its name in its namespace."""
    for name in (queue.name for queue in queues if not queue.is_group):
        check_namespace("tenant", name)
        if (taken := stored.get((name, name))) and taken.cluster_queue != name:
            warn(
                f"the LocalQueue {name}/{name} leads to {taken.cluster_queue}, which can't be "
                f"changed; create another that leads to {name}"
            )
        else:
            spec = stored_spec(taken) | {"clusterQueue": name}
            yield keep_metadata(
                manifest(API_VERSION, "LocalQueue", name, spec, namespace=name), taken
            )


def _policies(name: str, own_namespace: bool) -> Manifest:
    own = {"matchLabels": {"kubernetes.io/metadata.name": name}}
    return {
        "namespaceSelector": own if own_namespace else {},  # left out, it would admit none
        "preemption": {"reclaimWithinCohort": "Any"},
    }


def _kept_policies(old: KueueQueue, warn: Warn) -> Manifest:
    """A stored ClusterQueue's, in the words of v1beta2, and with reclaim where it is unset."""
    name, spec = old.metadata.name, stored_spec(old, but=_PLANNED)
    if checks := spec.pop("admissionChecks", None):
        spec["admissionChecksStrategy"] = {"admissionChecks": [{"name": each} for each in checks]}
    for key, value in (spec.get("flavorFungibility") or {}).items():
        if value in ("Borrow", "Preempt"):
            spec["flavorFungibility"][key] = "MayStopSearch"
    preemption = spec["preemption"] = spec.get("preemption") or {}
    reclaim = preemption.get("reclaimWithinCohort")
    if not reclaim or (reclaim == "Never" and _applied_without_reclaim(old)):
        preemption["reclaimWithinCohort"] = "Any"
    elif reclaim != "Any":
        warn(f"{name} keeps reclaimWithinCohort: {reclaim}, so what it lends may not come back")
    if spec.get("namespaceSelector") is None:
        warn(f"the ClusterQueue {name} has no namespaceSelector, and so still admits nothing")
    return spec


def _applied_without_reclaim(old: KueueQueue) -> bool:
    """The API server stores Never where nothing was said. Only kubectl's record tells which."""
    applied = old.metadata.annotations.get(LAST_APPLIED)
    return applied is not None and "reclaimWithinCohort" not in applied


def _kept_bounds(queue: Queue, old: KueueQueue | None, warn: Warn) -> _Bounds:
    """The stored borrowing and lending limits that stand for no term, such as a Cohort's."""
    if old is None:
        return {}
    before, kept = terms_of(old, is_group=queue.is_group), {}
    borrowing = {quota.flavor: as_amounts(quota.borrowing_limit) for quota in old.quotas}
    fields = [("borrowingLimit", borrowing, {*before.limit, *queue.terms.limit})]
    if queue.is_group:
        lending = {quota.flavor: as_amounts(quota.lending_limit) for quota in old.quotas}
        fields.append(("lendingLimit", lending, {*before.guarantee, *queue.terms.guarantee}))
        if own := summed(
            as_amounts(quota.nominal) for quota in old.quotas if any(quota.nominal.values())
        ):
            warn(f"the Cohort {queue.name} loses its own {in_words(own)}, as its members get all")
    for key, by_flavor, planned in fields:
        for resource in sorted(summed(by_flavor.values()).keys() - planned):
            bounds = {flavor: row[resource] for flavor, row in by_flavor.items() if resource in row}
            quotas = {f: row[resource] for f, row in queue.pools.items() if resource in row}
            if quotas and all(resource in row for row in by_flavor.values()):
                # It is bounded in every flavor, so those that are new share what is left.
                staying = {flavor: bounds[flavor] for flavor in bounds if flavor in quotas}
                left = sum(bounds.values(), Fraction()) - sum(staying.values())
                new = {flavor: quotas[flavor] for flavor in quotas if flavor not in bounds}
                bounds = {**staying, **_spread(left, new, resource)}
            if lost := sorted(bounds.keys() - quotas.keys()):
                warn(f"{queue.name} loses its {key} on {resource} in {', '.join(lost)}")
            kept[resource, key] = bounds
    return kept


def _resource_groups(queue: Queue, parent: str, kept: _Bounds) -> list[Manifest]:
    """One group of all resources, so that a pod gets them all from one pool."""
    if queue.is_group and not (parent and (queue.terms.limit or queue.terms.guarantee or kept)):
        return []
    if len(queue.quota) > _MAX_RESOURCES:
        raise UnacceptableError(f"a flavor of Kueue holds at most {_MAX_RESOURCES} resources")
    if len(queue.pools) > _MAX_FLAVORS:
        raise UnacceptableError(
            f"{queue.name} may use {len(queue.pools)} pools, and a queue of Kueue holds at most "
            f"{_MAX_FLAVORS} flavors"
        )
    if (pairs := len(queue.pools) * len(queue.quota)) > _MAX_PAIRS:
        raise UnacceptableError(
            f"{queue.name} needs {pairs} pairs of a flavor and a resource, and Kueue allows "
            f"{_MAX_PAIRS}; give a --pool-label with fewer values"
        )
    if not queue.pools:
        return []
    rows: dict[str, list[Manifest]] = {flavor: [] for flavor in queue.pools}
    for resource, total in sorted(summed(queue.pools.values()).items()):
        quotas = {flavor: quota[resource] for flavor, quota in queue.pools.items()}
        # A Cohort's own quota would come on top of its members'.
        nominal = dict.fromkeys(quotas, Fraction()) if queue.is_group else quotas
        fields: dict[str, Amounts] = {"nominalQuota": nominal}
        fields |= {key: bounds for (r, key), bounds in kept.items() if r == resource}
        # Without a parent nothing is borrowed or lent, and Kueue refuses these fields.
        if parent and (limit := queue.terms.limit.get(resource)) is not None:
            # What is borrowed already comes first, or it could be borrowed again elsewhere.
            running = {f: queue.running.get(f, {}).get(resource, Fraction()) for f in quotas}
            borrowed = {f: max(running[f] - quota, Fraction()) for f, quota in quotas.items()}
            used = min(sum(borrowed.values(), Fraction()), limit - total)
            spare = _spread(limit - total - used, quotas, resource)
            fields["borrowingLimit"] = summed([_spread(used, borrowed, resource), spare])
        if parent and (guarantee := queue.terms.guarantee.get(resource)):
            fields["lendingLimit"] = _spread(total - guarantee, quotas, resource)
        for flavor, row in rows.items():
            amounts = {
                key: quantity(resource, parts[flavor])
                for key, parts in fields.items()
                if flavor in parts
            }
            row.append({"name": resource, **amounts})
    flavors = [{"name": flavor, "resources": row} for flavor, row in rows.items()]
    return [{"coveredResources": sorted(queue.quota), "flavors": flavors}]


def _spread(amount: Fraction, quotas: Amounts, resource: str) -> Amounts:
    """`amount`, if above 0, in whole units over the flavors, in proportion to their quotas."""
    unit = smallest_unit(resource)
    sizes = quotas if any(quotas.values()) else dict.fromkeys(quotas, Fraction(1))
    left, rest = max(amount // unit, 0), sum(sizes.values(), Fraction())
    parts = {}
    for flavor, size in sizes.items():
        count = left * size // rest if size else 0
        parts[flavor] = count * unit
        left, rest = left - count, rest - size
    return parts
