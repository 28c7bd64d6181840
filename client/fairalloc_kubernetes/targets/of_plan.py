"""A plan's manifests for each target."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from fairalloc_kubernetes.objects.names import check_resource
from fairalloc_kubernetes.plan.values import Plan
from fairalloc_kubernetes.targets.kueue import kueue_queues, local_queues
from fairalloc_kubernetes.targets.kueue_flavors import resource_flavors
from fairalloc_kubernetes.targets.manifest import Manifest, Warn
from fairalloc_kubernetes.targets.namespaces import namespace_quotas
from fairalloc_kubernetes.targets.queues import Queue, with_groups
from fairalloc_kubernetes.targets.resource_quota import warn_of_what_is_not_enforced
from fairalloc_kubernetes.targets.volcano import volcano_queues

TARGETS = "resource-quota", "volcano", "kueue"


def manifests_of_plan(plan: Plan, target: str, *, name: str, warn: Warn) -> list[Manifest]:
    """`name` is that of each ResourceQuota and LimitRange, or of the cohort above all queues."""
    queues = _queues(plan, lending=target != "resource-quota")
    _warn_of_former_tenants(plan, target, warn)
    if target == "volcano":
        return list(volcano_queues(queues, plan.capacity, plan.survey.cluster.volcano_queues, warn))
    if target == "kueue":
        _warn_of_other_kueue_objects(plan, warn)
        queues = list(_covering_all_requests(queues, plan))
        return [
            *resource_flavors(plan, warn),
            *kueue_queues(queues, cohort=name, own_namespace=True, warn=warn),
            *local_queues(queues, plan.survey.cluster.local_queues, warn),
        ]
    warn_of_what_is_not_enforced(queues, warn)
    return list(namespace_quotas(plan, queues, name, warn))


def _queues(plan: Plan, *, lending: bool) -> list[Queue]:
    for resource in plan.survey.resources:
        check_resource(resource)
    tenants = []
    for tenant in plan.tenants:
        pools = {pool: share.nominal for pool, share in tenant.pools.items()}
        quota = tenant.total.nominal if lending else tenant.quota
        tenants.append(Queue(tenant.name, "tenant", tenant.terms, quota, pools))
    return with_groups(tenants, plan.survey.tenancy.groups)


def _covering_all_requests(queues: Sequence[Queue], plan: Plan) -> Iterator[Queue]:
    """Kueue lets a queue borrow only what it lists, so pods that fit no node count here too."""
    requested = {r for tenant in plan.tenants for pod in tenant.pods.values() for r in pod.request}
    nothing = dict.fromkeys(sorted({*plan.survey.resources, *requested - {"pods"}}), Fraction())
    for queue in queues:
        pools = queue.pools or dict.fromkeys(plan.survey.pools.by_name, nothing)
        pools = {name: {**nothing, **quota} for name, quota in pools.items()}
        yield replace(queue, quota={**nothing, **queue.quota}, pools=pools)


def _warn_of_former_tenants(plan: Plan, target: str, warn: Warn) -> None:
    cluster = plan.survey.cluster
    stored = {
        "resource-quota": [quota.metadata for quota in cluster.resource_quotas.values()],
        "volcano": [queue.metadata for queue in cluster.volcano_queues.values()],
        "kueue": [queue.metadata for queue in cluster.cluster_queues.values()],
    }[target]
    earlier = {metadata.namespace or metadata.name for metadata in stored if metadata.is_ours}
    if gone := sorted(
        earlier - {tenant.name for tenant in plan.tenants} - set(plan.survey.tenancy.groups)
    ):
        warn(f"in an earlier plan and not in this one: {', '.join(gone)}")


def _warn_of_other_kueue_objects(plan: Plan, warn: Warn) -> None:
    cluster, tenants = plan.survey.cluster, {tenant.name for tenant in plan.tenants}
    for pool in plan.survey.pools.by_name:
        if (flavor := cluster.resource_flavors.get(pool)) and not flavor.metadata.is_ours:
            warn(f"the flavor of the pool {pool} replaces the ResourceFlavor of that name")
    theirs = {name for name, q in cluster.cluster_queues.items() if not q.metadata.is_ours}
    if others := sorted(theirs - tenants):
        warn(
            "these ClusterQueues are not in the plan, so what they admit comes on top of it: "
            f"{', '.join(others)}; move their jobs to the tenants' queues"
        )
