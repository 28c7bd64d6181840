"""Agents by dominant resource: the paper's groups G_r, called camps to tell them from queues."""

from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import TIE, Mask
from fairalloc_server.core.model.economy import Economy


def majority_resource(economy: Economy) -> int | None:
    """The resource that the most weight has as its only dominant one; None if none has capacity."""
    dominant = economy.dominant
    alone = dominant.sum(axis=0, dtype=np.int16) == 1
    support = np.where(economy.instance.capacity > 0, dominant @ (economy.weights * alone), -1)
    most = support.max(initial=-1)
    return None if most < 0 else int((support >= most * (1 - TIE)).argmax())


def leading_pair(economy: Economy) -> tuple[int, int]:
    """The two most demanded resources, in order of name. There must be at least two."""
    if len(economy.demand) == 2:
        return 0, 1
    first, second = sorted(np.argsort(-economy.demand.sum(axis=1), kind="stable")[:2].tolist())
    return first, second


@dataclass(frozen=True)
class Split:
    """The two camps of the two-resource model. Those who need both alike are in the majority."""

    major: int
    minor: int
    in_majority: Mask
    minority: int

    @classmethod
    def of(cls, economy: Economy) -> "Split":
        first, second = leading_pair(economy)
        on_first, on_second = economy.dominant[first], economy.dominant[second]
        # Those in both camps count on both sides, which leaves the comparison as it is.
        firsts, seconds = int(np.count_nonzero(on_first)), int(np.count_nonzero(on_second))
        if firsts >= seconds:
            return cls(first, second, on_first, economy.size - firsts)
        return cls(second, first, on_second, economy.size - seconds)
