"""How a mechanism compares with DRF over many instances."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from fairalloc import Allocation
from fairalloc_cli.analysis.comparison import gain


class Gains(NamedTuple):
    """The mean gain over DRF, 0.1 for 10%, and the fraction of instances on which DRF is ahead."""

    welfare_gain: float
    utilization_gain: float
    welfare_losses: float
    utilization_losses: float


def gains_over_drf(allocations: Sequence[Allocation], by_drf: Sequence[Allocation]) -> Gains:
    pairs = list(zip(allocations, by_drf, strict=True))
    welfare = [gain(ours.social_welfare, drf.social_welfare) for ours, drf in pairs]
    utilization = [gain(ours.utilization, drf.utilization) for ours, drf in pairs]
    losses = (fmean(change < 0 for change in changes) for changes in (welfare, utilization))
    return Gains(fmean(welfare), fmean(utilization), *losses)
