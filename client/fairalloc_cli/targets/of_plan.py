"""A plan's manifests for each target."""

from dataclasses import replace
from fractions import Fraction

from fairalloc_cli.plan.model import Plan
from fairalloc_cli.targets.kueue import kueue_queues, local_queues
from fairalloc_cli.targets.kueue_flavors import resource_flavors
from fairalloc_cli.targets.manifest import Manifest, Warn
from fairalloc_cli.targets.namespaces import namespace_quotas
from fairalloc_cli.targets.queues import Queue, queues_of_plan
from fairalloc_cli.targets.resource_quota import warn_of_what_is_not_enforced
from fairalloc_cli.targets.volcano import volcano_queues

TARGETS = "resource-quota", "volcano", "kueue"


def manifests_of_plan(plan: Plan, target: str, *, name: str, warn: Warn) -> list[Manifest]:
    """`name` is that of each ResourceQuota and LimitRange, or of the cohort above all queues."""
    queues = queues_of_plan(plan)
    if target == "volcano":
        return list(volcano_queues(queues, plan.capacity, plan.cluster.volcano_queues, warn))
    if target == "kueue":
        queues = [_with_a_flavor(queue, plan) for queue in queues]
        return [
            *resource_flavors(plan, warn),
            *kueue_queues(queues, cohort=name, own_namespace=True, warn=warn),
            *local_queues(queues, plan.cluster.local_queues, warn),
        ]
    warn_of_what_is_not_enforced(queues, warn)
    return list(namespace_quotas(plan, queues, name, warn))


def _with_a_flavor(queue: Queue, plan: Plan) -> Queue:
    """A tenant with no pod that fits a pool may still borrow in all of them."""
    nothing = dict.fromkeys(plan.resources, Fraction())
    return queue if queue.pools else replace(queue, pools={p.name: nothing for p in plan.pools})
