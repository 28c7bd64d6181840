"""An allocation in the caller's terms: tasks, amounts and totals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fairalloc_server.core.arrays import ACCURACY, NONE, TIE, Indexes, Vector, weighted_sums
from fairalloc_server.core.economy import Economy
from fairalloc_server.core.guarantees import Guarantees
from fairalloc_server.core.policy import Objective


@dataclass(frozen=True)
class Allocation:
    """Tasks for every agent of the instance. The rest is derived when it is asked for.

    Attributes:
        mechanism: The one that ran; None for an allocation made elsewhere.
        full: The resources known to be full, in the order in which they ran out.
    """

    economy: Economy
    tasks: Vector
    mechanism: str | None = None
    special_resource: int | None = None
    guarantees: Guarantees | None = None
    exact: bool = True
    whole_tasks: bool = False
    full: tuple[int, ...] = ()

    @cached_property
    def dominant_shares(self) -> Vector:
        return self.tasks * self.economy.scatter(self.economy.task_shares)

    @cached_property
    def used(self) -> Vector:
        return weighted_sums(self.economy.instance.demand, self.tasks)

    @property
    def welfare(self) -> float:
        return float(self.dominant_shares.sum())

    @property
    def utilization(self) -> float:
        columns = self.used, self.economy.instance.capacity, self.economy.demanded
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return min((used / capacity for used, capacity, demanded in rows if demanded), default=0.0)

    def weighted_values(self) -> dict[Objective, float]:
        """Welfare and utilization without the agents of weight 0, as the benchmarks count them."""
        weighted = self.economy.weighted
        if weighted is not self.economy:
            return Allocation(
                weighted, weighted.scatter(weighted.gather(self.tasks))
            ).weighted_values()
        return {Objective.WELFARE: self.welfare, Objective.UTILIZATION: self.utilization}

    @cached_property
    def bottlenecks(self) -> Indexes:
        """For each agent below its cap, the first resource to run out among those that it needs."""
        instance = self.economy.instance
        spent = np.flatnonzero(self.used >= instance.capacity * (1 - ACCURACY)).tolist()
        absent = [resource for resource in spent if not instance.capacity[resource]]
        bottlenecks = np.full(instance.size, NONE, np.int32)
        for resource in reversed(dict.fromkeys((*absent, *self.full, *spent))):
            np.putmask(bottlenecks, instance.demand[resource] > 0, resource)
        if instance.max_tasks is not None:
            np.putmask(bottlenecks, self.tasks >= instance.max_tasks, NONE)
        return bottlenecks

    @property
    def below_floor(self) -> Indexes:
        """The agents that take part and whose floor did not fit."""
        economy = self.economy
        if economy.floors is None:
            return np.empty(0, np.intp)
        floors = economy.scatter(economy.floors)
        return np.flatnonzero(self.dominant_shares < floors * (1 - ACCURACY))


def to_tasks(economy: Economy, shares: Vector) -> Vector:
    """Tasks for the whole instance. One that is a rounding away from a cap or floor lands on it."""
    instance = economy.instance
    tasks = economy.scatter(shares / economy.task_shares)
    if economy.floors is not None and instance.min_tasks is not None:
        near = np.abs(tasks - instance.min_tasks) <= tasks * (TIE / 10)
        tasks = np.where(near, instance.min_tasks, tasks)
    if economy.caps is not None and instance.max_tasks is not None:
        tasks = np.where(tasks * (1 + TIE / 10) >= instance.max_tasks, instance.max_tasks, tasks)
    return tasks


def within_capacity(allocation: Allocation) -> Vector | None:
    """Tasks scaled back where long sums have drifted past a capacity; None if they have not."""
    instance = allocation.economy.instance
    over = allocation.used > instance.capacity * (1 + TIE / 2)
    if not over.any():
        return None
    factors = np.ones(instance.size)
    for resource in np.flatnonzero(over):
        factor = instance.capacity[resource] / allocation.used[resource]
        if factor < 1 - ACCURACY:
            raise ArithmeticError("a mechanism overdrew a resource by more than rounding explains")
        np.minimum(factors, factor, out=factors, where=instance.demand[resource] > 0)
    return allocation.tasks * factors
