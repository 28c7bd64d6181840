"""The paper's worst-case ratios of the fair optimum to each mechanism.

Each is given as a formula for people, and as a function that puts an instance's numbers into it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple


class Profile(NamedTuple):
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
    """A worst case for exactly two resources, or else for three and more."""

    welfare: str
    utilization: str
    ratios: Callable[[Profile], tuple[float, float]]
    two_resources: bool = True
    condition: str = ""

    @property
    def text(self) -> WorstCase:
        scope = "m = 2" if self.two_resources else "m ≥ 3"
        return WorstCase(scope + self.condition, self.welfare, self.utilization)

    def covers(self, profile: Profile) -> bool:
        return self.two_resources == (profile.resources == 2)


def _many(profile: Profile, factor: float) -> tuple[float, float]:
    """The two cases of the proof: another resource runs out, or only the special one does."""
    most = profile.resources - profile.alpha * profile.beta
    return max(most - (1 - profile.alpha), most * factor), math.inf


DRF = (
    Bound("2 − α", "1/α", lambda s: (2 - s.alpha, 1 / s.alpha)),
    Bound(
        "max(m − αβ − (1 − α), (m − αβ)(1 − α(1 − β)))",
        "∞",
        lambda s: _many(s, 1 - s.alpha * (1 - s.beta)),
        two_resources=False,
    ),
)
UNB = (
    Bound("1 + α", "1/(1 − α)", lambda s: (1 + s.alpha, 1 / (1 - s.alpha))),
    Bound(
        "max(m − αβ − (1 − α), (m − αβ)/(1 + α(1 − β)/β))",
        "∞",
        lambda s: _many(s, 1 / (1 + s.alpha * (1 - s.beta) / s.beta)),
        two_resources=False,
    ),
)
BAL = (
    Bound(
        "(4 − 2α)/(3 − α)",
        "2/(1 + α)",
        lambda s: ((4 - 2 * s.alpha) / (3 - s.alpha), 2 / (1 + s.alpha)),
    ),
)
BAL_STAR = (
    Bound(
        "(4 − 2α)/(3 − α − 1/n)",
        "2/(1 + α − 1/n)",
        lambda s: (
            (4 - 2 * s.alpha) / (3 - s.alpha - 1 / s.agents),
            2 / (1 + s.alpha - 1 / s.agents),
        ),
    ),
)
HYBRID = (
    Bound(
        "3 − √3 + 1/(2n)",
        "3/(2 − 1/n)",
        lambda s: (3 - math.sqrt(3) + 1 / (2 * s.agents), 3 / (2 - 1 / s.agents)),
        condition=", for its objective",
    ),
)

PRICE_OF_STRATEGY_PROOFNESS = (
    WorstCase("m = 2", "from 1 to 3 − √3 + 1/(2n)", "from 1 to 3/(2 − 1/n)"),
    WorstCase("m = 3", "from 2 to 3", "∞"),
    WorstCase("m ≥ 4", "m", "∞"),
)
