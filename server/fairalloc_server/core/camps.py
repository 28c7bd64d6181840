"""Agents by dominant resource: the paper's groups G_r, called camps to tell them from queues."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.arrays import TIE, Mask, Vector
from fairalloc_server.core.economy import Economy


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


@dataclass(frozen=True)
class Growth:
    """How a camp grows from the equal split as it evens out its holdings of the other resource.

    At level t, an agent that needs e of the other resource for each unit of its own has the
    dominant share w · max(1, t / e). At each of `levels` the camp has gained `own` of its dominant
    resource and `other` of the other one; between them, growth is linear. At the last level, 1,
    all its agents hold their equal split of the other resource, and any more would be envied.
    """

    levels: Vector
    own: Vector
    other: Vector

    @classmethod
    def of(cls, needs: Vector, weights: Vector | float) -> "Growth":
        """`needs` is each agent's e; `weights` may be one number for all."""
        levels = np.empty(len(needs) + 1)
        levels[:-1], levels[-1] = needs, 1
        if isinstance(weights, float):
            levels[:-1].sort()
            needs, moving = levels[:-1], np.arange(1.0, len(levels)) * weights
        else:
            order = needs.argsort()
            levels[:-1], weights = needs[order], weights[order]
            needs, moving = levels[:-1], weights.cumsum()
        steps = levels[1:] - needs
        own, other = np.zeros(len(levels)), np.zeros(len(levels))
        running_sum = np.add.accumulate  # cumsum, with less overhead
        running_sum(running_sum(weights / needs) * steps, out=own[1:])
        running_sum(moving * steps, out=other[1:])
        return cls(levels, own, other)

    def level_at(self, own: float) -> float:
        return interpolate(own, self.own, self.levels)


def interpolate(x: float, xs: Vector, ys: Vector) -> float:
    """np.interp for one point, which would spend longer on its arguments than on this."""
    after = bisect_right(xs.data, x)
    if after in (0, len(xs)):
        return ys.item(-1 if after else 0)
    x0, x1, y0, y1 = xs.item(after - 1), xs.item(after), ys.item(after - 1), ys.item(after)
    return float(y0 + (y1 - y0) * ((x - x0) / (x1 - x0)))
