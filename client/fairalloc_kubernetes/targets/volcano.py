"""Volcano's Queues, for its capacity plugin."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from fairalloc_kubernetes.model.counts import Amounts
from fairalloc_kubernetes.model.inherited import annotations_of
from fairalloc_kubernetes.objects.bundles import larger, smaller, summed
from fairalloc_kubernetes.objects.kinds import VolcanoQueue
from fairalloc_kubernetes.objects.names import UnacceptableError, check_object_name
from fairalloc_kubernetes.objects.resources import in_words, quantities
from fairalloc_kubernetes.targets.manifest import PLAN_LABEL, Manifest, Warn, manifest, unless_empty
from fairalloc_kubernetes.targets.queues import Queue, by_parent
from fairalloc_kubernetes.targets.volcano_update import Holding, Update

_MAX_DEPTH = 5
_MAX_WEIGHT = 65535


def volcano_queues(
    queues: Sequence[Queue], capacity: Amounts, stored: Mapping[str, VolcanoQueue], warn: Warn
) -> Iterator[Manifest]:
    """A Queue for each group and tenant, after the steps that make room for them in `stored`."""
    _check_tree(queues)
    update = Update(stored, _holdings(queues, capacity))
    _warn(queues, update, capacity, warn)

    # Siblings' priorities are moved up together where one is below 0, which Volcano refuses.
    lowest = {
        parent: min(0, *(queue.terms.priority for queue in siblings))
        for parent, siblings in by_parent(queues).items()
    }
    final = {}
    for queue in queues:
        weight = _weight(queue)
        order = unless_empty(
            weight=weight != 1 and weight,
            priority=min(queue.terms.priority - lowest[queue.terms.parent], 2**31 - 1),
        )
        final[queue.name] = order, annotations_of(queue.terms)

    for name, holding in update.interim():
        if name in final:
            # Until its new amounts arrive, it may seem to have borrowed what it runs.
            order, annotations = final[name]
            yield _queue(name, holding, order | {"reclaimable": False}, annotations, "interim")
        else:
            yield _queue(name, holding, {}, {}, "earlier")
    for name, (order, annotations) in final.items():
        yield _queue(name, update.wanted[name], order | {"reclaimable": True}, annotations)


def _queue(
    name: str, holding: Holding, rest: Manifest, annotations: Manifest, plan: str = "current"
) -> Manifest:
    spec = unless_empty(
        parent=holding.parent,
        deserved=quantities(holding.deserved),
        guarantee=unless_empty(resource=quantities(holding.guarantee)),
        capability=quantities(holding.capability),
    )
    api_version = "scheduling.volcano.sh/v1beta1"
    queue = manifest(api_version, "Queue", name, spec | rest, annotations=annotations)
    queue["metadata"]["labels"][PLAN_LABEL] = plan
    if name == "default":  # which can never be deleted
        del queue["metadata"]["labels"][PLAN_LABEL]
    return queue


def _check_tree(queues: Sequence[Queue]) -> None:
    taken, depths = {"root": "the top of Volcano's tree"}, {"": 0}
    for queue in queues:
        name, role = queue.name, queue.role
        check_object_name(role, name)
        if name in taken:
            raise UnacceptableError(
                f"the {role} {name!r} and {taken[name]} would be the same Queue; rename the {role}"
            )
        if name == "default" and queue.is_group:
            raise UnacceptableError(
                "with children, Volcano's 'default' Queue would refuse jobs; rename the group"
            )
        taken[name] = "the group of that name"
        depths[name] = depths[queue.terms.parent] + 1
        if depths[name] > _MAX_DEPTH:
            raise UnacceptableError(
                f"the {role} {name!r} is {depths[name]} levels deep; Volcano allows {_MAX_DEPTH}"
            )


def _holdings(queues: Sequence[Queue], capacity: Amounts) -> dict[str, Holding]:
    """Volcano wants guarantee <= deserved <= capability, and all three within the parent's."""
    holdings, ceilings = {}, {"": capacity}
    for queue in queues:
        above = ceilings[queue.terms.parent]
        # Rounding to whole devices may lift a quota just over a limit that is not whole.
        limit = larger(queue.terms.limit, smaller(queue.quota, queue.terms.limit))
        capability = smaller(limit, above)
        ceilings[queue.name] = {**above, **capability}
        guarantee = smaller(queue.terms.guarantee, queue.quota)
        holdings[queue.name] = Holding(queue.terms.parent, queue.quota, guarantee, capability)

    children = by_parent(queues)
    for queue in reversed(queues):
        own = holdings[queue.name]
        below = summed(holdings[child.name].guarantee for child in children[queue.name])
        holdings[queue.name] = replace(own, guarantee=larger(own.guarantee, below))
    return holdings


def _weight(queue: Queue) -> int:
    return min(max(round(queue.terms.weight), 1), _MAX_WEIGHT)


def _warn(queues: Sequence[Queue], update: Update, capacity: Amounts, warn: Warn) -> None:
    for queue in queues:
        name, terms, written = queue.name, queue.terms, update.wanted[queue.name]
        if name == "default":
            warn("default gets Volcano's own default Queue, shared by all jobs that name no queue")
        if _weight(queue) != terms.weight:
            warn(
                f"Volcano has no weight of {terms.weight:g}, so {name} has {_weight(queue)} there; "
                "the amounts follow the true weight"
            )
        cut = {r: n for r, n in written.guarantee.items() if n < terms.guarantee.get(r, 0)}
        if cut:
            warn(
                f"Volcano allows no guarantee above the quota, so that of {name} is written as "
                f"{in_words(cut)}"
            )
        if zeros := [r for r in ("cpu", "memory") if written.capability.get(r) == 0]:
            warn(f"Volcano takes the limit of {name}, 0 {' and '.join(zeros)}, for no limit")

    if others := update.others_with_amounts():
        warn(
            f"these Queues are not in the plan and keep what they deserve: {', '.join(others)}; "
            "delete those that are out of use"
        )
        if over := [r for r, n in update.total().items() if r in capacity and n > capacity[r]]:
            warn(
                f"with them, the Queues deserve more {', '.join(sorted(over))} than there is to "
                "share; above the cluster's total, Volcano 1.12 and 1.13 stop scheduling"
            )
