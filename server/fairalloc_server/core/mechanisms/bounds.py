"""The paper's worst-case ratios of the fair optimum to each mechanism.

Each stands twice, side by side: as a formula for people, and as a function of an instance's shape.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class Shape(NamedTuple):
    """The paper's n, m, α and β."""

    agents: int
    resources: int
    alpha: float
    beta: float


class WorstCase(NamedTuple):
    scope: str
    welfare: str
    utilization: str


@dataclass(frozen=True)
class Bound:
    """A worst case that `ratios` puts in numbers, for two resources or for more."""

    text: WorstCase
    ratios: Callable[[Shape], tuple[float, float]]

    def covers(self, shape: Shape) -> bool:
        return self.text.scope.startswith(_TWO if shape.resources == 2 else _MORE)


_TWO, _MORE = "m = 2", "m ≥ 3"


def _many(shape: Shape, factor: float) -> tuple[float, float]:
    """The two cases of the proof: another resource runs out, or only the special one does."""
    most = shape.resources - shape.alpha * shape.beta
    return max(most - (1 - shape.alpha), most * factor), math.inf


DRF = (
    Bound(WorstCase(_TWO, "2 − α", "1/α"), lambda s: (2 - s.alpha, 1 / s.alpha)),
    Bound(
        WorstCase(_MORE, "max(m − αβ − (1 − α), (m − αβ)(1 − α(1 − β)))", "∞"),
        lambda s: _many(s, 1 - s.alpha * (1 - s.beta)),
    ),
)
UNB = (
    Bound(WorstCase(_TWO, "1 + α", "1/(1 − α)"), lambda s: (1 + s.alpha, 1 / (1 - s.alpha))),
    Bound(
        WorstCase(_MORE, "max(m − αβ − (1 − α), (m − αβ)/(1 + α(1 − β)/β))", "∞"),
        lambda s: _many(s, 1 / (1 + s.alpha * (1 - s.beta) / s.beta)),
    ),
)
BAL = (
    Bound(
        WorstCase(_TWO, "(4 − 2α)/(3 − α)", "2/(1 + α)"),
        lambda s: ((4 - 2 * s.alpha) / (3 - s.alpha), 2 / (1 + s.alpha)),
    ),
)
BAL_STAR = (
    Bound(
        WorstCase(_TWO, "(4 − 2α)/(3 − α − 1/n)", "2/(1 + α − 1/n)"),
        lambda s: (
            (4 - 2 * s.alpha) / (3 - s.alpha - 1 / s.agents),
            2 / (1 + s.alpha - 1 / s.agents),
        ),
    ),
)
HYBRID = (
    Bound(
        WorstCase(f"{_TWO}, for its objective", "3 − √3 + 1/(2n)", "3/(2 − 1/n)"),
        lambda s: (3 - math.sqrt(3) + 1 / (2 * s.agents), 3 / (2 - 1 / s.agents)),
    ),
)

PRICE_OF_STRATEGY_PROOFNESS = (
    WorstCase(_TWO, "from 1 to 3 − √3 + 1/(2n)", "from 1 to 3/(2 − 1/n)"),
    WorstCase("m = 3", "from 2 to 3", "∞"),
    WorstCase("m ≥ 4", "m", "∞"),
)
