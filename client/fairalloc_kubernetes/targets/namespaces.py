"""ResourceQuotas that allow for the pods, LimitRanges and other quotas in their namespaces."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TypeVar

from fairalloc_kubernetes.model.counts import Amounts
from fairalloc_kubernetes.objects.bundles import larger, summed
from fairalloc_kubernetes.objects.kinds import LimitRange, Pod, ResourceQuota
from fairalloc_kubernetes.objects.resources import in_words, quantities
from fairalloc_kubernetes.plan.values import Plan, Tenant
from fairalloc_kubernetes.plan.warnings import overcommitted
from fairalloc_kubernetes.targets.manifest import Manifest, Warn, manifest
from fairalloc_kubernetes.targets.queues import Queue, as_amounts
from fairalloc_kubernetes.targets.resource_quota import is_enforced, quota_key, resource_quota

# Under a quota of these, a container without a request is refused. It is given this one instead.
_DEFAULT_REQUESTS = {"cpu": Fraction(1, 1000), "memory": Fraction(2**20)}

_Namespaced = TypeVar("_Namespaced", LimitRange, ResourceQuota)


def namespace_quotas(
    plan: Plan, queues: Sequence[Queue], name: str, warn: Warn
) -> Iterator[Manifest]:
    """For each tenant a LimitRange, where one is needed, and then a ResourceQuota."""
    limit_ranges = _of_others(plan.survey.cluster.limit_ranges.values(), name)
    other_quotas = _of_others(plan.survey.cluster.resource_quotas.values(), name)
    if over := overcommitted(plan):
        warn(over)
    leaves = (queue for queue in queues if not queue.is_group)
    for tenant, queue in zip(plan.tenants, leaves, strict=True):
        given: Amounts = {}
        for limit_range in limit_ranges[tenant.name]:  # which of several applies is not defined
            given = larger(given, as_amounts(limit_range.default_requests))
        missing = {r: n for r, n in _DEFAULT_REQUESTS.items() if r not in given}
        unstated = {r for pod in tenant.pods.values() for r in pod.unstated if r in missing}
        left_out = set()
        if _counts_best_effort_pods(other_quotas[tenant.name]):
            missing, left_out = {}, unstated
        if left_out:
            warn(
                f"the quota of {tenant.name} leaves out {' and '.join(sorted(left_out))}: some "
                "pods request none, and a default would change which quota's scope they are in"
            )
        elif unstated:
            warn(
                f"{tenant.name} has containers without a request; when they are created again, a "
                f"LimitRange gives them {in_words({r: missing[r] for r in unstated})}"
            )
        if missing:
            spec = {"limits": [{"type": "Container", "defaultRequest": quantities(missing)}]}
            yield manifest("v1", "LimitRange", name, spec, namespace=tenant.name)

        unfit = {pod.name for pod in plan.survey.shapes.unfit.get(tenant.name, ())}
        fitting = [pod for pod in tenant.pods.values() if pod.name not in unfit]
        on_top = summed([tenant.outside, _defaulted(fitting, {**given, **missing})])
        hard = {
            resource: amount + on_top.get(resource, 0)
            for resource, amount in queue.quota.items()
            if is_enforced(resource) and resource not in left_out
        }
        _warn_of_refusals(tenant, hard, other_quotas[tenant.name], warn)
        yield resource_quota(queue, hard, name)


def _of_others(objects: Iterable[_Namespaced], name: str) -> defaultdict[str, list[_Namespaced]]:
    """By namespace, without those that this plan replaces or that go with an earlier one."""
    found = defaultdict(list)
    for item in sorted(objects, key=lambda item: item.metadata.name):
        if item.metadata.name != name and not item.metadata.is_ours:
            found[item.metadata.namespace].append(item)
    return found


def _counts_best_effort_pods(quotas: Sequence[ResourceQuota]) -> bool:
    return any({"BestEffort", "NotBestEffort"} & set(quota.scopes) for quota in quotas)


def _defaulted(pods: Sequence[Pod], defaults: Amounts) -> Amounts:
    """The most that the defaults add to `pods` when all are created again."""
    return {
        resource: default
        * sum(
            pod.containers
            for pod in pods
            if resource in pod.unstated or not pod.request.get(resource)
        )
        for resource, default in defaults.items()
    }


def _warn_of_refusals(
    tenant: Tenant, hard: Amounts, others: Sequence[ResourceQuota], warn: Warn
) -> None:
    charged = as_amounts(summed(pod.request for pod in tenant.pods.values()))
    if excess := {r: charged[r] - hard[r] for r in hard if charged.get(r, 0) > hard[r]}:
        warn(
            f"the pods of {tenant.name}, pending ones too, are {in_words(excess)} over its quota; "
            "until that much is gone, none that requests it is created or replaced"
        )
    for other in others:
        theirs = as_amounts(other.hard)
        lower = {
            resource: theirs[key]
            for resource, amount in hard.items()
            for key in (resource, quota_key(resource))
            if theirs.get(key, amount) < amount
        }
        if lower:
            pods = "some of its pods" if other.scopes else "it"
            warn(
                f"{tenant.name} also has the ResourceQuota {other.metadata.name}, which still "
                f"holds {pods} to {in_words(lower)}"
            )
