"""An allocation as queues whose amounts Kubernetes can count, and that together fit the cluster."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from operator import attrgetter
from typing import Any, TypeAlias

from fairalloc import Allocation, Group, Instance
from fairalloc_kubernetes.model.config import Terms
from fairalloc_kubernetes.model.counts import Amounts
from fairalloc_kubernetes.objects.names import UnacceptableError, check_resource
from fairalloc_kubernetes.objects.resources import (
    LARGEST_QUANTITY,
    TOO_FEW_BYTES,
    is_bytes,
    is_indivisible,
    smallest_unit,
)
from fairalloc_kubernetes.plan.rounding import by_remainder, denoised, trim
from fairalloc_kubernetes.targets.queues import Queue, by_parent, with_groups

_Leaves: TypeAlias = Sequence[tuple[Fraction | int, Mapping[str, float]]]  # tasks, with the demand
_TERMS = "weight", "priority", "guarantee", "limit"
_NOISE = 1e-6  # of a task, millicore, byte or device


def queues_of_allocation(instance: Instance, allocation: Allocation) -> list[Queue]:
    if not (names := instance.column("name")):
        raise UnacceptableError("the instance has no agents, so there are no quotas to print")
    capacities = dict(sorted(instance.total_capacity.items()))
    for resource, capacity in capacities.items():
        _check_capacity(resource, capacity)
    terms = map(_terms, *map(instance.column, ("group", *_TERMS)))
    needed = dict[Queue, Amounts]()  # by the agent's whole tasks
    for name, own, leaves in zip(names, terms, _leaves(instance, allocation), strict=True):
        whole = [
            (math.floor(denoised(Fraction(tasks), absolute=_NOISE)), demand)
            for tasks, demand in leaves
        ]
        needed[Queue(name, "agent", own, _units(leaves, capacities))] = _units(whole, capacities)

    groups = _top_down(instance.groups)
    unrounded = with_groups(list(needed), groups)
    quotas = {agent: dict[str, Fraction]() for agent in needed}
    for resource, capacity in capacities.items():
        if is_indivisible(resource):
            counts = _apportion(unrounded, resource)
        else:
            counts = {agent: _round_down(agent.quota, needed[agent], resource) for agent in needed}
        unit = smallest_unit(resource)
        trim(counts, math.floor(Fraction(repr(capacity)) / unit))
        for agent, count in counts.items():
            quotas[agent][resource] = count * unit
    return with_groups([replace(agent, quota=quota) for agent, quota in quotas.items()], groups)


def countable(amounts: Mapping[str, float]) -> Amounts:
    """Rounded down to what Kubernetes can count."""
    rounded = {}
    for resource, amount in amounts.items():
        unit = smallest_unit(resource)
        count = Fraction(str(min(amount, LARGEST_QUANTITY))) / unit
        rounded[resource] = math.floor(count) * unit
    return rounded


def _check_capacity(resource: str, capacity: float) -> None:
    check_resource(resource)
    if capacity > LARGEST_QUANTITY:
        raise UnacceptableError(f"the capacity of {resource} is more than Kubernetes can count")
    if is_bytes(resource) and 0 < capacity < TOO_FEW_BYTES:
        raise UnacceptableError(
            f"Kubernetes would read the capacity of {resource} as {capacity:g} bytes; "
            f"give its amounts a unit, as in {capacity:g}Gi"
        )


def _terms(parent: str, weight: float | None, priority: int, guarantee: Any, limit: Any) -> Terms:
    return Terms(
        parent=parent,
        weight=1.0 if weight is None else float(weight),
        priority=int(priority or 0),
        guarantee=countable(guarantee or {}),
        limit=countable(limit or {}),
    )


def _top_down(groups: Sequence[Group]) -> dict[str, Terms]:
    children = defaultdict(list)
    for group in groups:
        children[group.parent].append(group)
    ordered = children[""]
    for group in ordered:  # breadth first: the list grows as it is walked
        ordered.extend(children[group.name])
    return {group.name: _terms(*attrgetter("parent", *_TERMS)(group)) for group in ordered}


def _leaves(instance: Instance, allocation: Allocation) -> Iterator[_Leaves]:
    tasks = map(Fraction, allocation.leaf_tasks)
    for shapes, demand in zip(instance.column("shapes"), instance.column("demand"), strict=True):
        yield [(next(tasks), each) for each in [shape.demand for shape in shapes] or [demand]]


def _units(leaves: _Leaves, resources: Iterable[str]) -> Amounts:
    """What the tasks hold, in millicores, bytes, pages and devices."""
    held = {r: sum(n * Fraction(demand.get(r, 0)) for n, demand in leaves) for r in resources}
    return {r: Fraction(denoised(held[r] / smallest_unit(r), absolute=_NOISE)) for r in held}


def _round_down(granted: Amounts, needed: Amounts, resource: str) -> int:
    """Bytes go down to a mebibyte, unless the agent's last whole task would then not fit."""
    step, amount = TOO_FEW_BYTES if is_bytes(resource) else 1, granted[resource]
    return min(max(amount // step * step, math.ceil(needed[resource])), math.floor(amount))


def _apportion(queues: Sequence[Queue], resource: str) -> dict[Queue, int]:
    """Whole devices, level by level, so that each group too ends within one of its grant."""
    children = by_parent(queues)
    whole = {queue: math.floor(queue.quota[resource]) for queue in queues}

    def share_out(amount: int, members: Sequence[Queue]) -> None:
        remainders = {queue: float(queue.quota[resource] - whole[queue]) for queue in members}
        spare = amount - sum(whole[queue] for queue in members)
        for queue in by_remainder(remainders, attrgetter("name"))[:spare]:
            whole[queue] += 1

    total = sum((queue.quota[resource] for queue in children[""]), Fraction())
    share_out(math.floor(denoised(total, absolute=_NOISE)), children[""])
    for group in (queue for queue in queues if queue.is_group):
        share_out(whole[group], children[group.name])
    return {queue: count for queue, count in whole.items() if not queue.is_group}
