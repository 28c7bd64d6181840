"""What the quotas and queues in a dump say: today's amounts, and terms that a config leaves out.

`deserved` and `nominalQuota` are only ever today's amounts. A plan writes them, so as guarantees
they would make each plan depend on the one before.
"""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

from fairalloc_kubernetes.objects.bundles import summed
from fairalloc_kubernetes.objects.objects import Cluster, KueueQueue, VolcanoQueue
from fairalloc_kubernetes.plan.model import Amounts, Terms
from fairalloc_kubernetes.plan.terms_annotation import annotated_terms

_VOLCANO_ROOT = "root"


class Inherited:
    """A tenant's queue has its name, or is the one ClusterQueue that only its LocalQueues use."""

    def __init__(self, cluster: Cluster) -> None:
        volcano = {name: q for name, q in cluster.volcano_queues.items() if name != _VOLCANO_ROOT}
        kueue = _by_local_queues(cluster) | cluster.cluster_queues
        queues = {name: _of_volcano(queue) for name, queue in volcano.items()}
        parents = {terms.parent for terms in queues.values()}

        self.tenants = {name: _of_cluster_queue(queue) for name, queue in kueue.items()}
        self.tenants |= {name: terms for name, terms in queues.items() if name not in parents}
        groups = {name: _of_cohort(cohort) for name, cohort in cluster.cohorts.items()}
        groups |= {name: terms for name, terms in queues.items() if name in parents}
        named = {terms.parent for terms in (*self.tenants.values(), *groups.values())} - {""}
        self.groups = dict.fromkeys(named, Terms()) | groups  # a cohort needs no object

        self.today = {name: _nominal(queue) for name, queue in kueue.items()}
        self.today |= {name: _exact(q.deserved) for name, q in volcano.items() if q.deserved}
        self.today |= _hard_limits(cluster)


def _by_local_queues(cluster: Cluster) -> dict[str, KueueQueue]:
    used, users = defaultdict(set), defaultdict(set)
    for (namespace, _), local in cluster.local_queues.items():
        used[namespace].add(local.cluster_queue)
        users[local.cluster_queue].add(namespace)
    return {
        namespace: cluster.cluster_queues[name]
        for namespace, (name, *others) in used.items()
        if not others and len(users[name]) == 1 and name in cluster.cluster_queues
    }


def _of_volcano(queue: VolcanoQueue) -> Terms:
    return annotated_terms(queue.metadata) or Terms(
        parent="" if queue.parent == _VOLCANO_ROOT else queue.parent,
        weight=float(queue.weight or 1),
        priority=queue.priority or 0,
        guarantee={name: amount for name, amount in _exact(queue.guarantee).items() if amount},
        limit=_exact(queue.capability),
    )


def _of_cohort(queue: KueueQueue) -> Terms:
    return annotated_terms(queue.metadata) or Terms(
        parent=queue.parent, weight=1.0 if queue.weight is None else float(queue.weight)
    )


def _of_cluster_queue(queue: KueueQueue) -> Terms:
    """It is sure of what it doesn't lend, and limited to its own and what it may borrow."""
    kept, most = defaultdict[str, Decimal](Decimal), defaultdict[str, Decimal](Decimal)
    for quota in queue.quotas:
        for name, nominal in quota.nominal.items():
            kept[name] += nominal - quota.lending_limit.get(name, nominal)
            most[name] += nominal + quota.borrowing_limit.get(name, Decimal("Infinity"))
    return annotated_terms(queue.metadata) or Terms(
        parent=queue.parent,
        weight=_of_cohort(queue).weight,
        guarantee=_exact({name: amount for name, amount in kept.items() if amount > 0}),
        limit=_exact({name: amount for name, amount in most.items() if amount.is_finite()}),
    )


def _nominal(queue: KueueQueue) -> Amounts:
    return _exact(summed(quota.nominal for quota in queue.quotas))


def _hard_limits(cluster: Cluster) -> dict[str, Amounts]:
    """For each namespace, the tightest of the ResourceQuotas that cover all its pods."""
    tightest = defaultdict[str, dict[str, Decimal]](dict)
    for (namespace, _), quota in cluster.resource_quotas.items():
        for key, amount in () if quota.scopes else quota.hard.items():
            name = key.removeprefix("requests.")
            tightest[namespace][name] = min(amount, tightest[namespace].get(name, amount))
    return {namespace: _exact(amounts) for namespace, amounts in tightest.items()}


def _exact(amounts: Mapping[str, Decimal]) -> Amounts:
    return {name: Fraction(amounts[name]) for name in sorted(amounts)}
