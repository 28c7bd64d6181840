"""What a mechanism is told."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from fairalloc_server.core.model.arrays import Vector
from fairalloc_server.core.model.score import Score

MonotoneFunction: TypeAlias = Callable[[Vector], float]
"""A continuous g of one bundle of fractions, which grows when all of them do."""


class Objective(Enum):
    WELFARE = auto()
    UTILIZATION = auto()


@dataclass(frozen=True)
class Policy:
    """`mechanism` is a name in the catalog; it reads only the settings listed there."""

    mechanism: str = "drf"
    objective: Objective = Objective.WELFARE
    special_resource: int | None = None
    score: Score | MonotoneFunction | None = None
    whole_tasks: bool = False
    history: float = 0.0
    keep_running: bool = False
    reserve: bool = False
    keep_in_place: bool = False
