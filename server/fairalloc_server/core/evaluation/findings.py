"""What an audit finds."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from fairalloc_server.core.model.arrays import Mask, Matrix, Vector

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
    PLACEABLE = auto()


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


NOTHING = Findings(0, [])


def missing_tasks(owed: Vector, tasks: Vector) -> Findings:
    missing = owed - tasks
    return Findings.among(missing > owed * TOLERANCE, lambda i: Violation(missing.item(i), i))
