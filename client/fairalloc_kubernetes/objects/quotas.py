"""An allocation in amounts that Kubernetes can count, and that together fit the cluster."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from fairalloc import Allocation, Instance
from fairalloc_kubernetes.objects.errors import ExportError
from fairalloc_kubernetes.objects.names import check_resource
from fairalloc_kubernetes.objects.resources import (
    LARGEST_QUANTITY,
    TOO_FEW_BYTES,
    is_bytes,
    is_indivisible,
    smallest_unit,
)


@dataclass(eq=False)
class Quota:
    """An agent's or a group's part of the cluster. `amounts` lists every resource, even at 0."""

    name: str
    parent: str
    is_group: bool = False
    amounts: dict[str, Fraction] = field(default_factory=dict)


def round_to_quotas(instance: Instance, allocation: Allocation) -> list[Quota]:
    """The groups, each after its parent and holding the sum of its children, then the agents."""
    agents = list(map(Quota, instance.column("name"), instance.column("group")))
    if not agents:
        raise ExportError("the instance has no agents, so there are no quotas to print")
    groups = [Quota(group.name, group.parent, is_group=True) for group in instance.groups]
    tree = _Tree(groups, agents)
    shapes, demands = instance.column("shapes"), instance.column("demand")
    leaves = [
        (agent, demand)
        for agent, own, plain in zip(agents, shapes, demands, strict=True)
        for demand in [shape.demand for shape in own] or [plain]
    ]

    for resource, capacity in sorted(instance.total_capacity.items()):
        _check_capacity(resource, capacity)
        unit = smallest_unit(resource)
        granted, needed = dict.fromkeys(agents, Fraction()), dict.fromkeys(agents, Fraction())
        for (agent, needs), tasks in zip(leaves, allocation.leaf_tasks, strict=True):
            demand = Fraction(needs.get(resource, 0)) / unit
            granted[agent] += Fraction(tasks) * demand
            needed[agent] += math.floor(_denoise(Fraction(tasks))) * demand
        for agent in agents:
            granted[agent], needed[agent] = _denoise(granted[agent]), _denoise(needed[agent])

        if is_indivisible(resource):
            counts = tree.apportion(granted)
        else:
            step = TOO_FEW_BYTES if is_bytes(resource) else 1
            counts = {agent: _round_down(granted[agent], step, needed[agent]) for agent in agents}
        _trim(counts, math.floor(Fraction(repr(capacity)) / unit))
        for quota, amount in tree.totals({a: n * unit for a, n in counts.items()}).items():
            quota.amounts[resource] = amount
    return [*tree.groups, *agents]


def _check_capacity(resource: str, capacity: float) -> None:
    check_resource(resource)
    if capacity > LARGEST_QUANTITY:
        raise ExportError(f"the capacity of {resource} is more than Kubernetes can count")
    if is_bytes(resource) and 0 < capacity < TOO_FEW_BYTES:
        raise ExportError(
            f"Kubernetes would read the capacity of {resource} as {capacity:g} bytes; "
            f"give its amounts a unit, as in {capacity:g}Gi"
        )


def _denoise(count: Fraction) -> Fraction:
    """A count that is nearly whole becomes whole, so that 2.9999999999999996 GPUs are 3, not 2."""
    nearest = Fraction(round(count))
    return nearest if math.isclose(count, nearest, rel_tol=1e-12, abs_tol=1e-6) else count


def _round_down(granted: Fraction, step: int, needed: Fraction) -> int:
    """Round down to a multiple of `step`, unless the agent's last whole task would then not fit."""
    return min(max(granted // step * step, math.ceil(needed)), math.floor(granted))


def _trim(counts: dict[Quota, int], capacity: int) -> None:
    """Floating point can leave a sum a few bytes too high. Take them from the largest quota."""
    while (excess := sum(counts.values()) - capacity) > 0:
        largest = max(counts, key=counts.__getitem__)
        counts[largest] -= min(excess, counts[largest])


class _Tree:
    def __init__(self, groups: Sequence[Quota], agents: Sequence[Quota]) -> None:
        self._children: dict[str, list[Quota]] = defaultdict(list)
        for quota in (*groups, *agents):
            self._children[quota.parent].append(quota)
        self.groups = self._subgroups("")
        for group in self.groups:  # breadth first: the list grows as it is walked
            self.groups.extend(self._subgroups(group.name))

    def totals(self, of_agents: Mapping[Quota, Fraction]) -> dict[Quota, Fraction]:
        totals = dict(of_agents)
        for group in reversed(self.groups):
            totals[group] = sum(map(totals.__getitem__, self._children[group.name]), Fraction())
        return totals

    def apportion(self, granted: Mapping[Quota, Fraction]) -> dict[Quota, int]:
        """Round down, then hand what that frees to the largest remainders, with ties by name.

        It goes level by level, so that each group too ends within one of its grant.
        """
        exact = self.totals(granted)
        whole = {quota: math.floor(amount) for quota, amount in exact.items()}

        def share_out(amount: int, parent: str) -> None:
            children = self._children[parent]
            spare = amount - sum(whole[child] for child in children)
            # Remainders are rounded so that noise in the last digit breaks no tie.
            order = sorted(children, key=lambda c: (round(whole[c] - exact[c], 9), c.name))
            for child in [child for child in order if exact[child] > whole[child]][:spare]:
                whole[child] += 1

        share_out(math.floor(_denoise(sum(granted.values(), Fraction()))), "")
        for group in self.groups:
            share_out(whole[group], group.name)
        return {agent: whole[agent] for agent in granted}

    def _subgroups(self, parent: str) -> list[Quota]:
        return [child for child in self._children[parent] if child.is_group]
