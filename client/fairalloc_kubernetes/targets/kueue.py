"""Kueue's ClusterQueues, Cohorts and LocalQueues."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from fairalloc_kubernetes.model.counts import Amounts
from fairalloc_kubernetes.model.inherited import annotations_of
from fairalloc_kubernetes.objects.bundles import summed
from fairalloc_kubernetes.objects.kinds import LocalQueue
from fairalloc_kubernetes.objects.names import UnacceptableError, check_namespace, check_object_name
from fairalloc_kubernetes.objects.resources import in_words, quantity, smallest_unit
from fairalloc_kubernetes.targets.manifest import Manifest, Warn, manifest, unless_empty
from fairalloc_kubernetes.targets.queues import Queue

API_VERSION = "kueue.x-k8s.io/v1beta2"
_MAX_RESOURCES = _MAX_FLAVORS = 64
_MIN_WEIGHT = 2e-9  # Kueue takes 0, or more than 1e-9
_MAX_WEIGHT = 1e18


def kueue_queues(
    queues: Sequence[Queue], *, cohort: str, own_namespace: bool, warn: Warn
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
        if queue.is_group:
            kind, spec = "Cohort", _cohort(queue, parent)
        else:
            kind, spec = "ClusterQueue", _cluster_queue(queue, parent, own_namespace)
        if weight := queue.terms.weight:
            weight = min(max(weight, _MIN_WEIGHT), _MAX_WEIGHT)
        if weight != 1:
            spec["fairSharing"] = {"weight": f"{weight:.9f}".rstrip("0").rstrip(".")}
        yield manifest(API_VERSION, kind, queue.name, spec, annotations=annotations_of(queue.terms))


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
            yield manifest(API_VERSION, "LocalQueue", name, {"clusterQueue": name}, namespace=name)


def _cluster_queue(queue: Queue, parent: str, own_namespace: bool) -> Manifest:
    own = {"matchLabels": {"kubernetes.io/metadata.name": queue.name}}
    return unless_empty(cohortName=parent) | {
        "namespaceSelector": own if own_namespace else {},  # left out, it would admit none
        "preemption": {"reclaimWithinCohort": "Any"},
        "resourceGroups": _resource_groups(queue, parent),
    }


def _cohort(queue: Queue, parent: str) -> Manifest:
    bounded = parent and (queue.terms.limit or queue.terms.guarantee)
    return unless_empty(
        parentName=parent, resourceGroups=bounded and _resource_groups(queue, parent)
    )


def _resource_groups(queue: Queue, parent: str) -> list[Manifest]:
    """One group of all resources, so that a pod gets them all from one pool."""
    if len(queue.quota) > _MAX_RESOURCES:
        raise UnacceptableError(f"a flavor of Kueue holds at most {_MAX_RESOURCES} resources")
    if len(queue.pools) > _MAX_FLAVORS:
        raise UnacceptableError(
            f"{queue.name} may use {len(queue.pools)} pools, and a queue of Kueue holds at most "
            f"{_MAX_FLAVORS} flavors"
        )
    if not queue.pools:
        return []
    rows: dict[str, list[Manifest]] = {flavor: [] for flavor in queue.pools}
    for resource, total in sorted(summed(queue.pools.values()).items()):
        quotas = {flavor: quota[resource] for flavor, quota in queue.pools.items()}
        # A Cohort's own quota would come on top of its members'.
        nominal = dict.fromkeys(quotas, Fraction()) if queue.is_group else quotas
        fields: dict[str, Amounts] = {"nominalQuota": nominal}
        # Without a parent nothing is borrowed or lent, and Kueue refuses these fields.
        if parent and (limit := queue.terms.limit.get(resource)) is not None:
            fields["borrowingLimit"] = _spread(limit - total, quotas, resource)
        if parent and (guarantee := queue.terms.guarantee.get(resource)):
            fields["lendingLimit"] = _spread(total - guarantee, quotas, resource)
        for flavor, row in rows.items():
            amounts = {key: quantity(resource, parts[flavor]) for key, parts in fields.items()}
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
