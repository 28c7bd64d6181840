"""Progressive filling, the one primitive under DRF, UNB and the family F_g.

A level t rises, and agent i holds the dominant share clip(t · rate_i, start_i, ceiling_i). When a
resource is used up, the agents that need it freeze and the rest go on.

Use is piecewise linear in t, with a breakpoint wherever an agent starts or stops moving. Newton's
method finds the last breakpoint that fits in a few passes, and one linear step finishes. All sums
are of gains over the start and have no negative term, so nothing cancels, and an agent whose
weight is 1e-18 of another's still gets its due.
"""

import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from fairalloc_server.core.model.arrays import NOISE, Mask, Matrix, Vector
from fairalloc_server.core.model.budget import UNLIMITED, Budget

_NEWTON_PROBES = 8  # after these, every other probe bisects, which bounds the search by O(log n)


@dataclass(frozen=True)
class Filling:
    """Dominant shares, the fraction left of each resource, and the full ones as they ran out."""

    shares: Vector
    room: Vector
    full: tuple[int, ...] = ()

    @classmethod
    def empty(cls, demand: Matrix) -> "Filling":
        return cls(np.zeros(demand.shape[1]), np.ones(len(demand)))

    def grown(self, shares: Vector, used: Vector, filled: int | None = None) -> "Filling":
        """This filling at higher `shares`, which take `used` more and use up `filled`."""
        # Lists, as numpy's cost for each call would slow a small allocation by a third.
        room = [
            0.0 if resource == filled or had - taken <= NOISE * had else had - taken
            for resource, (had, taken) in enumerate(
                zip(self.room.tolist(), used.tolist(), strict=True)
            )
        ]
        newly = [
            resource for resource, left in enumerate(room) if not (left or resource in self.full)
        ]
        return Filling(shares, np.array(room), (*self.full, *newly))

    def unblocked(self, demand: Matrix) -> Mask:
        """The agents that need no full resource."""
        free = np.ones(len(self.shares), bool)
        for resource in self.full:
            free &= demand[resource] == 0
        return free


def fill(
    demand: Matrix,
    start: Filling,
    rates: Vector,
    ceilings: Vector | None = None,
    budget: Budget = UNLIMITED,
) -> Filling:
    """Raise the agents with a positive rate until each is at its ceiling or frozen."""
    rising = (rates > 0) & start.unblocked(demand)
    filling = start
    while True:
        if ceilings is not None:
            rising &= filling.shares < ceilings
        moving = np.count_nonzero(rising)
        if not moving:
            return filling
        budget.check()
        agents = slice(None) if moving == len(rising) else rising.nonzero()[0]
        rise = _Rise(
            demand if isinstance(agents, slice) else demand.take(agents, axis=1),
            filling.shares[agents],
            rates[agents],
            None if ceilings is None else ceilings[agents],
            filling.room,
        )
        raised, used, filled = rise.until_full()
        shares = filling.shares.copy()
        shares[agents] = raised
        known = len(filling.full)
        filling = filling.grown(shares, used, filled)
        if filled is None:
            return filling
        for resource in filling.full[known:]:
            rising &= demand[resource] == 0


@dataclass(frozen=True)
class _Piece:
    """The linear piece that starts at `level`. Along it, `resource` runs out after `step`."""

    level: float
    gains: Vector
    speeds: Vector
    used: Vector
    slopes: Vector
    step: float  # negative when the resource is overdrawn already
    resource: int


class _Rise:
    """One round of filling. Levels count from that at which the first agent starts to move."""

    def __init__(
        self, demand: Matrix, shares: Vector, rates: Vector, ceilings: Vector | None, room: Vector
    ) -> None:
        self.demand, self.shares, self.rates, self.room = demand, shares, rates, room
        self.entries = shares / rates
        self.entries -= self.entries.min()
        self.ceilings = ceilings
        if ceilings is None:
            self.breakpoints = np.sort(self.entries)
        else:
            self.headroom = np.minimum(ceilings, 2) - shares  # no share gets past 1
            self.exits = self.entries + self.headroom / rates
            self.breakpoints = np.sort(np.concatenate((self.entries, self.exits)))

    def until_full(self) -> tuple[Vector, Vector, int | None]:
        """The shares when a resource runs out or all have stopped, their extra use, and which."""
        piece, step, filled = self._last_piece()
        shares = self.shares + (piece.gains + step * piece.speeds)
        if self.ceilings is not None:
            stopped = (self.exits <= piece.level) | (shares > self.ceilings)
            shares = np.where(stopped, self.ceilings, shares)
        return shares, piece.used + step * piece.slopes, filled

    def _last_piece(self) -> tuple[_Piece, float, int | None]:
        breakpoints = self.breakpoints
        low, high = 0, len(breakpoints)  # breakpoints[:low] fit, and breakpoints[high:] don't
        fitting = overdrawn = None
        probe = high // 2 if self.ceilings is None else (high - 1) // 2
        for attempt in count():
            piece = self._piece(float(breakpoints[probe]))
            passed = int(breakpoints.searchsorted(piece.level + piece.step, "right"))
            if piece.step < 0:
                high, overdrawn = int(breakpoints.searchsorted(piece.level, "left")), piece
            else:
                low, fitting = int(breakpoints.searchsorted(piece.level, "right")), piece
                if passed == low and piece.step == math.inf:
                    return piece, 0.0, None
                if passed == low:
                    return piece, piece.step, piece.resource
            if low == high:
                break
            if attempt >= _NEWTON_PROBES and attempt % 2:
                probe = (low + high) // 2
            else:
                probe = min(max(passed - 1, low), high - 1)
        # The resource runs out, to within rounding, right at the next breakpoint.
        assert fitting is not None  # nothing is used at level 0
        assert overdrawn is not None
        return fitting, overdrawn.level - fitting.level, overdrawn.resource

    def _piece(self, level: float) -> _Piece:
        moving = self.entries <= level
        speeds = self.rates * moving
        gains = (level - self.entries) * speeds
        if self.ceilings is not None:
            np.minimum(gains, self.headroom, out=gains)
            speeds *= self.exits > level
        used, slopes = self.demand @ gains, self.demand @ speeds
        steps = [
            left / slope if slope else math.inf if left >= 0 else -math.inf
            for left, slope in zip((self.room - used).tolist(), slopes.tolist(), strict=True)
        ]
        step = min(steps)
        return _Piece(level, gains, speeds, used, slopes, step, steps.index(step))
