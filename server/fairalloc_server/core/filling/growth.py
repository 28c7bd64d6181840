"""A camp's growth as a piecewise-linear curve, for BAL and the two-resource optimum."""

from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import Vector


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
        np.add.accumulate(np.add.accumulate(weights / needs) * steps, out=own[1:])
        np.add.accumulate(moving * steps, out=other[1:])
        return cls(levels, own, other)

    def level_at(self, own: float) -> float:
        return float(np.interp(own, self.own, self.levels))
