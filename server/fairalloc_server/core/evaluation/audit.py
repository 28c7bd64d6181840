"""Checking any allocation against the instance's rules, and for fairness."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from fairalloc_server.core.evaluation.dominance import exceeded
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.arrays import NONE, TIE, Mask, Matrix, Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.queues import LEAST_ENTITLEMENT
from fairalloc_server.core.queues.stages import Stages

TOLERANCE = 1e-8
"""Relative. Ten times the accuracy of our own results, so that rounding is never a finding."""

MOST_WITNESSES = 100


class Property(Enum):
    FEASIBLE = auto()
    SHARING_INCENTIVE = auto()
    ENVY_FREE = auto()
    PARETO_OPTIMAL = auto()
    FLOORS_MET = auto()
    GUARANTEES_MET = auto()
    WHOLE_TASKS = auto()


@dataclass(frozen=True)
class Violation:
    """Agents and groups are positions in the instance. `amount` is tasks, or `resource`'s units."""

    amount: float
    agent: int | None = None
    envied: int | None = None
    resource: int | None = None
    group: int | None = None


@dataclass(frozen=True)
class Findings:
    """How many violations a property has, and the first few."""

    count: int
    witnesses: list[Violation]

    @classmethod
    def among(cls, faulty: Mask, witness: Callable[[int], Violation]) -> "Findings":
        indexes = np.flatnonzero(faulty)
        return cls(len(indexes), [witness(index) for index in indexes[:MOST_WITNESSES].tolist()])

    @classmethod
    def of_queues(cls, faulty: Mask, amounts: Matrix, agents: int) -> "Findings":
        """Both have a row for each resource, and a column for each queue."""

        def witness(cell: int) -> Violation:
            queue, resource = divmod(cell, len(faulty))
            amount = amounts.item(resource, queue)
            if queue < agents:
                return Violation(amount, queue, resource=resource)
            return Violation(amount, resource=resource, group=queue - agents)

        return cls.among(faulty.T, witness)

    def __add__(self, other: "Findings") -> "Findings":
        witnesses = [*self.witnesses, *other.witnesses]
        return Findings(self.count + other.count, witnesses[:MOST_WITNESSES])


_NOTHING = Findings(0, [])


def audit(allocation: Allocation, budget: Budget) -> dict[Property, Findings]:
    """The findings for each property that is broken."""
    findings = {
        Property.FEASIBLE: _overdrawn(allocation),
        Property.SHARING_INCENTIVE: _short(allocation),
        Property.ENVY_FREE: _envious(allocation, budget),
        Property.PARETO_OPTIMAL: _able_to_grow(allocation),
        Property.FLOORS_MET: _below_floor(allocation, budget),
        Property.GUARANTEES_MET: _below_guarantee(allocation, budget),
        Property.WHOLE_TASKS: _fractional(allocation),
    }
    return {broken: found for broken, found in findings.items() if found.count}


def _overdrawn(allocation: Allocation) -> Findings:
    instance = allocation.economy.instance
    over = allocation.used - instance.capacity
    found = Findings.among(
        over > instance.capacity * TOLERANCE, lambda r: Violation(over.item(r), resource=r)
    )
    if instance.max_tasks is not None:
        excess = allocation.tasks - instance.max_tasks
        found += Findings.among(
            excess > instance.max_tasks * TOLERANCE, lambda i: Violation(excess.item(i), i)
        )
    if instance.limits is not None:
        beyond = allocation.held - instance.limits
        found += Findings.of_queues(beyond > instance.limits * TOLERANCE, beyond, instance.size)
    return found


def _below_floor(allocation: Allocation, budget: Budget) -> Findings:
    economy, floors = allocation.economy, allocation.economy.instance.min_tasks
    if floors is None:
        return _NOTHING
    owed = np.minimum(economy.to_tasks(Stages(economy, budget).floors().shares), floors)
    if allocation.whole_tasks:
        owed = economy.instance.whole(owed * (1 + TIE))
    return _missing(owed, allocation)


def _below_guarantee(allocation: Allocation, budget: Budget) -> Findings:
    """A queue is short if it holds less than the guarantees give it, and a leaf could use the rest.

    They can give less than they list, as when the GPUs that are guaranteed come with no CPU.
    """
    economy = allocation.economy
    instance, guarantees = economy.instance, economy.guarantees
    if guarantees is None:
        return _NOTHING
    shares = Stages(economy, budget).assured(allocation.order).shares
    assured = Allocation(economy, economy.to_tasks(shares))
    owed = np.minimum(guarantees.amounts, assured.held)
    missing, short = owed - allocation.held, np.zeros(owed.shape, bool)
    needs = allocation.next_needs * economy.taking_part
    for _, amounts in guarantees.stages(needs > 0):
        listed = amounts < np.inf
        able = _fitting(allocation, np.where(listed, owed, np.inf))
        if allocation.whole_tasks:
            able &= _owed_a_whole_task(allocation, assured, np.asarray(listed.any(axis=0)))
        short |= listed & instance.queues.totals((needs > 0) & able, np.logical_or)
    return Findings.of_queues(short & (missing > owed * TOLERANCE), missing, instance.size)


def _owed_a_whole_task(allocation: Allocation, assured: Allocation, guaranteed: Mask) -> Mask:
    """The leaves that are assured of their next task, or of a part that can be made whole.

    That takes room in what their `guaranteed` queue is assured of, and in the limits under it.
    """
    instance, tasks = allocation.economy.instance, allocation.tasks
    bounds = np.where(guaranteed, assured.held, np.inf)
    if instance.limits is not None:
        inside = instance.queues.inherited(guaranteed, np.logical_or)
        bounds = np.minimum(bounds, np.where(inside, instance.limits, np.inf))
    partly = tasks < assured.tasks * (1 - TOLERANCE)
    wholly = tasks < instance.whole(assured.tasks * (1 + TIE))
    return np.asarray(wholly | (partly & _fitting(allocation, bounds)))


def _fitting(allocation: Allocation, bounds: Matrix) -> Mask:
    """The leaves whose next step would pass the `bounds` of no queue above them."""
    instance = allocation.economy.instance
    room = instance.room_under(bounds, allocation.held, whole_tasks=allocation.whole_tasks)
    return np.asarray(instance.queues.nearest(allocation.next_needs, room)[0] == NONE)


def _fractional(allocation: Allocation) -> Findings:
    if not allocation.whole_tasks:
        return _NOTHING
    gangs, tasks = allocation.economy.instance.gang_sizes, allocation.tasks
    gangs = np.ones(len(tasks)) if gangs is None else gangs
    excess = tasks % gangs
    faulty = np.minimum(excess, gangs - excess) > TOLERANCE * gangs + TIE * tasks
    return Findings.among(faulty, lambda i: Violation(excess.item(i), i))


def _at_a_limit(allocation: Allocation) -> Mask:
    """Like those at their cap, these have all that they may have, and are owed nothing more."""
    reached = allocation.reached_limits
    return np.zeros(len(allocation.tasks), bool) if reached is None else reached[0] != NONE


def _short(allocation: Allocation) -> Findings:
    economy = allocation.economy
    owed = economy.weights if economy.caps is None else np.minimum(economy.weights, economy.caps)
    owed = owed * (economy.weights > LEAST_ENTITLEMENT)  # so small a weight was rounded up
    owed = economy.scatter(owed / economy.task_shares)
    if economy.instance.has_queues:  # a lower priority is owed only what the higher ones leave
        first = economy.instance.queues.waves(owed > 0) == 0
        owed *= first & ~_at_a_limit(allocation)
    return _missing(owed, allocation)


def _missing(owed: Vector, allocation: Allocation) -> Findings:
    missing = owed - allocation.tasks
    return Findings.among(missing > owed * TOLERANCE, lambda i: Violation(missing.item(i), i))


def _envious(allocation: Allocation, budget: Budget) -> Findings:
    """An agent envies whoever holds more, per unit of weight, of every resource that it needs."""
    economy = allocation.economy.weighted
    if not economy.size:
        return _NOTHING
    demand = economy.demand[economy.demanded]
    shares = economy.gather(allocation.dominant_shares)
    holdings = demand * (shares / economy.weights)
    thresholds = np.where(demand > 0, holdings * (1 + TOLERANCE), -1)
    if economy.caps is not None:
        thresholds[0, shares * (1 + TOLERANCE) >= economy.caps] = np.inf
    if economy.instance.limits is not None:
        thresholds[0, economy.gather(_at_a_limit(allocation))] = np.inf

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
    rooms = _room(instance.capacity[:, None], allocation.used[:, None], allocation)
    if instance.limits is not None:
        within = _room(instance.limits, allocation.held, allocation)
        rooms = np.minimum(rooms, instance.queues.inherited(within, np.minimum)[:, : instance.size])
    more = economy.scatter(np.full(economy.size, np.inf))
    if instance.max_tasks is not None:
        at_cap = allocation.tasks * (1 + TOLERANCE) >= instance.max_tasks
        more = np.minimum(more, np.where(at_cap, 0, instance.max_tasks - allocation.tasks))
    with np.errstate(divide="ignore", invalid="ignore"):
        for room, demand in zip(rooms, instance.demand, strict=True):
            np.fmin(more, room / demand, out=more)
    if allocation.whole_tasks:
        begun = 0 if instance.gang_sizes is None else allocation.tasks.round() % instance.gang_sizes
        more = instance.whole(more + begun) - begun
    return Findings.among(more > 0, lambda i: Violation(more.item(i), i))


def _room(totals: Matrix, held: Matrix, allocation: Allocation) -> Matrix:
    left = totals - held
    if allocation.whole_tasks:  # half, so that no rounding error decides
        left += allocation.economy.instance.forgiveness(totals) / 2
    return np.where(held >= totals * (1 - TOLERANCE), 0, left)
