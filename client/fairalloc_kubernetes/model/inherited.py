"""What the quotas and queues in a dump say: today's amounts, and terms that a config leaves out.

`deserved` and `nominalQuota` are only ever today's amounts. A plan writes them, so as guarantees
they would make each plan depend on the one before.
"""

import json
from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from fairalloc_files.documents import parse_document
from fairalloc_files.records import read_record
from fairalloc_kubernetes.model.config import GroupConfig, Terms
from fairalloc_kubernetes.model.counts import Amounts
from fairalloc_kubernetes.objects.bundles import summed
from fairalloc_kubernetes.objects.kinds import Cluster, KueueQueue, Metadata, VolcanoQueue
from fairalloc_kubernetes.objects.resources import quantities

_VOLCANO_ROOT = "root"
# The annotation that keeps a queue's terms as they were given, for the next plan. The target's own
# fields can't hold them all: Volcano has no weight of 0.5, and Kueue no priority.
_TERMS = "fairalloc/terms"


class Inherited(NamedTuple):
    tenants: Mapping[str, Terms]
    groups: Mapping[str, Terms]
    today: Mapping[str, Amounts]  # each namespace's quota


def inherited_from(cluster: Cluster) -> Inherited:
    """A tenant's queue has its name, or is the one ClusterQueue that only its LocalQueues use."""
    volcano = {name: q for name, q in cluster.volcano_queues.items() if name != _VOLCANO_ROOT}
    kueue = _by_local_queues(cluster) | cluster.cluster_queues
    queues = {name: _of_volcano(queue) for name, queue in volcano.items()}
    parents = {terms.parent for terms in queues.values()}

    tenants = {name: _of_cluster_queue(queue) for name, queue in kueue.items()}
    tenants |= {name: terms for name, terms in queues.items() if name not in parents}
    groups = {name: _of_cohort(cohort) for name, cohort in cluster.cohorts.items()}
    groups |= {name: terms for name, terms in queues.items() if name in parents}
    named = {terms.parent for terms in (*tenants.values(), *groups.values())} - {""}
    groups = dict.fromkeys(named, Terms()) | groups  # a cohort needs no object

    today = {name: _nominal(queue) for name, queue in kueue.items()}
    today |= {name: _exact(q.deserved) for name, q in volcano.items() if q.deserved}
    return Inherited(tenants, groups, today | _hard_limits(cluster))


def annotations_of(terms: Terms) -> dict[str, str]:
    """In the format of a group in the config."""
    given = {
        "parent": terms.parent,
        "priority": terms.priority,
        "guarantee": quantities(terms.guarantee),
        "limit": quantities(terms.limit),
    }
    stated = {key: value for key, value in given.items() if value}
    return {_TERMS: json.dumps({"weight": float(terms.weight), **stated})}


def _annotated_terms(metadata: Metadata) -> Terms | None:
    if _TERMS not in metadata.annotations:
        return None
    tree = parse_document(
        f"the annotation {_TERMS} of {metadata.name}", metadata.annotations[_TERMS]
    )
    return read_record(tree, GroupConfig).over(Terms())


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
    return _annotated_terms(queue.metadata) or Terms(
        parent="" if queue.parent == _VOLCANO_ROOT else queue.parent,
        weight=float(queue.weight or 1),
        priority=queue.priority or 0,
        guarantee={name: amount for name, amount in _exact(queue.guarantee).items() if amount},
        limit=_exact(queue.capability),
    )


def _of_cohort(queue: KueueQueue) -> Terms:
    return _annotated_terms(queue.metadata) or Terms(
        parent=queue.parent, weight=1.0 if queue.weight is None else float(queue.weight)
    )


def _of_cluster_queue(queue: KueueQueue) -> Terms:
    """It is sure of what it doesn't lend, and limited to its own and what it may borrow."""
    kept, most = defaultdict[str, Decimal](Decimal), defaultdict[str, Decimal](Decimal)
    for quota in queue.quotas:
        for name, nominal in quota.nominal.items():
            kept[name] += nominal - quota.lending_limit.get(name, nominal)
            most[name] += nominal + quota.borrowing_limit.get(name, Decimal("Infinity"))
    return _annotated_terms(queue.metadata) or Terms(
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
