"""Checking any allocation for feasibility, sharing incentive, envy and Pareto optimality."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from fairalloc_server.core.evaluation.dominance import exceeded
from fairalloc_server.core.filling.whole_tasks import forgiveness
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.arrays import Mask
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.tree import LEAST_ENTITLEMENT

TOLERANCE = 1e-8
"""Relative. Ten times the accuracy of our own results, so that rounding is never a finding."""

MOST_WITNESSES = 100


class Property(Enum):
    FEASIBLE = auto()
    SHARING_INCENTIVE = auto()
    ENVY_FREE = auto()
    PARETO_OPTIMAL = auto()


@dataclass(frozen=True)
class Violation:
    """Agents are positions in the instance. `amount` is tasks, or a resource's own units."""

    amount: float
    agent: int | None = None
    envied: int | None = None
    resource: int | None = None


@dataclass(frozen=True)
class Findings:
    """How many violations a property has, and the first few."""

    count: int
    witnesses: list[Violation]

    @classmethod
    def among(cls, faulty: Mask, witness: Callable[[int], Violation]) -> "Findings":
        indexes = np.flatnonzero(faulty)
        return cls(len(indexes), [witness(index) for index in indexes[:MOST_WITNESSES].tolist()])


def audit(allocation: Allocation, budget: Budget) -> dict[Property, Findings]:
    """The findings for each property that is broken."""
    findings = {
        Property.FEASIBLE: _overdrawn(allocation),
        Property.SHARING_INCENTIVE: _short(allocation),
        Property.ENVY_FREE: _envious(allocation, budget),
        Property.PARETO_OPTIMAL: _able_to_grow(allocation),
    }
    return {broken: found for broken, found in findings.items() if found.count}


def _overdrawn(allocation: Allocation) -> Findings:
    instance = allocation.economy.instance
    over = allocation.used - instance.capacity
    resources = Findings.among(
        over > instance.capacity * TOLERANCE, lambda r: Violation(over.item(r), resource=r)
    )
    if instance.max_tasks is None:
        return resources
    excess = allocation.tasks - instance.max_tasks
    agents = Findings.among(
        excess > instance.max_tasks * TOLERANCE, lambda i: Violation(excess.item(i), i)
    )
    witnesses = [*resources.witnesses, *agents.witnesses][:MOST_WITNESSES]
    return Findings(resources.count + agents.count, witnesses)


def _short(allocation: Allocation) -> Findings:
    economy = allocation.economy
    owed = economy.weights if economy.caps is None else np.minimum(economy.weights, economy.caps)
    owed = owed * (economy.weights > LEAST_ENTITLEMENT)  # so small a weight was rounded up
    owed = economy.scatter(owed / economy.task_shares)
    missing = owed - allocation.tasks
    return Findings.among(missing > owed * TOLERANCE, lambda i: Violation(missing.item(i), i))


def _envious(allocation: Allocation, budget: Budget) -> Findings:
    """An agent envies whoever holds more, per unit of weight, of every resource that it needs."""
    economy = allocation.economy.weighted
    if not economy.size:
        return Findings(0, [])
    demand = economy.demand[economy.demanded]
    shares = economy.gather(allocation.dominant_shares)
    holdings = demand * (shares / economy.weights)
    thresholds = np.where(demand > 0, holdings * (1 + TOLERANCE), -1)
    if economy.caps is not None:
        thresholds[0, shares * (1 + TOLERANCE) >= economy.caps] = np.inf

    def witness(agent: int) -> Violation:
        budget.check()
        worth = np.full(economy.size, np.inf)
        for need, held in zip(demand[:, agent].tolist(), holdings, strict=True):
            if need:
                np.minimum(worth, held * (economy.weights[agent] / need), out=worth)
        envied = worth.argmax()
        share = worth[envied] if economy.caps is None else min(worth[envied], economy.caps[agent])
        tasks = (share - shares[agent]) / economy.task_shares[agent]
        return Violation(float(tasks), economy.position(agent), economy.position(envied))

    with np.errstate(over="ignore"):  # only on a resource that does not set the minimum
        return Findings.among(exceeded(thresholds, holdings, budget), witness)


def _able_to_grow(allocation: Allocation) -> Findings:
    economy = allocation.economy
    instance = economy.instance
    left = instance.capacity - allocation.used
    full = left <= instance.capacity * TOLERANCE
    if allocation.whole_tasks:
        left += forgiveness(instance) / 2  # half, so that no rounding error decides
    left[full] = 0
    more = economy.scatter(np.full(economy.size, np.inf))
    if instance.max_tasks is not None:
        at_cap = allocation.tasks * (1 + TOLERANCE) >= instance.max_tasks
        more = np.minimum(more, np.where(at_cap, 0, instance.max_tasks - allocation.tasks))
    with np.errstate(divide="ignore", invalid="ignore"):
        for room, demand in zip(left, instance.demand, strict=True):
            np.fmin(more, room / demand, out=more)
    if allocation.whole_tasks:
        more = np.floor(more)
    return Findings.among(more > 0, lambda i: Violation(more.item(i), i))
