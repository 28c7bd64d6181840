"""How a subtree grows.

Inside a group, the children that move share one key, the group's *level*. What a child holds is
piecewise linear in that level, so each child is a stream of *turns*: the levels at which its pace
changes. A group merges its children's streams into its own, for its parent. Streams are lazy, so
nothing is computed beyond the point at which the root stops.
"""

import heapq
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import repeat
from operator import add, itemgetter, mul, sub
from typing import TypeAlias

from fairalloc_server.core.model.budget import Budget

Amounts: TypeAlias = list[Decimal]
Turn: TypeAlias = tuple[Decimal, object, Amounts | None]
"""A level, a child, and what it gains from there for each unit of level; None once it stops."""
Piece: TypeAlias = tuple[Decimal, Decimal, Amounts, Amounts, Amounts]
"""From one level to another, holdings go at one velocity: level, end, held, velocity, reached."""

ZERO = Decimal(0)
_first = itemgetter(0)


@dataclass(slots=True, eq=False)
class Leaf:
    """It holds `pace` for each unit of `key`, which rises to `last_key` at most."""

    weight: Decimal
    pace: Amounts
    key: Decimal
    last_key: Decimal


@dataclass(slots=True, eq=False)
class Group:
    """`gather` readies a subtree for streaming. Levels that differ by less than `noise` are one."""

    weight: Decimal
    noise: Decimal
    budget: Budget
    leaves: list[Leaf] = field(default_factory=list)
    groups: list["Group"] = field(default_factory=list)
    held: Amounts = field(default_factory=list)
    max_share: Decimal = ZERO  # the sum of its leaves' dominant shares at their caps
    _rising: list[Leaf] = field(default_factory=list)
    _growing: list["Group"] = field(default_factory=list)
    # The way back from a key to a level: at each turn, the key, level, slope and last level.
    _trail: list[tuple[Decimal, Decimal, Decimal, Decimal]] = field(default_factory=list)

    def skip_ahead(self, share: Decimal) -> None:
        """Move to a point that a group sure to reach the dominant share `share` is sure to pass.

        Its dominant share is at most the sum of its children's, so its level gets at least as
        high as if they all needed one resource. That spares most of the turns. It needs a tree
        without floors.
        """
        claims = [(leaf.last_key, leaf.weight) for leaf in self.leaves]
        claims += [(group.max_share / group.weight, group.weight) for group in self.groups]
        level, weight = ZERO, sum(weight for _, weight in claims)
        for last_key, own in sorted(claims, key=_first):
            if last_key * weight >= share:
                level = share / weight
                break
            level, share, weight = last_key, share - last_key * own, weight - own
        for leaf in self.leaves:
            leaf.key = min(level, leaf.last_key)
        for group in self.groups:
            group.skip_ahead(level * group.weight)

    def gather(self, nothing: Amounts) -> bool:
        """Add up what the subtree holds, and say whether any of it can grow."""
        self.budget.check()
        self._rising = [leaf for leaf in self.leaves if leaf.key < leaf.last_key]
        self._growing = [group for group in self.groups if group.gather(nothing)]
        parts = [map(mul, leaf.pace, repeat(leaf.key)) for leaf in self.leaves if leaf.key]
        columns = zip(nothing, *parts, *(group.held for group in self.groups), strict=True)
        self.held = [sum(column, ZERO) for column in columns]
        return bool(self._rising or self._growing)

    def pieces(self) -> Iterator[Piece]:
        own: list[Turn] = [(leaf.key, leaf, leaf.pace) for leaf in self._rising]
        own += [(leaf.last_key, leaf, None) for leaf in self._rising]
        own.sort(key=_first)
        streams = [group.turns() for group in self._growing]
        paces: dict[object, Amounts] = {}
        still, apart = [ZERO] * len(self.held), 1 + self.noise
        level, held, velocity = ZERO, self.held, still
        for count, (end, child, pace) in enumerate(
            heapq.merge(own, *streams, key=_first) if streams else own
        ):
            if count % 256 == 255:
                self.budget.check()
            if not paces:
                level, velocity = end, still
            elif end > level * apart:
                reached = advanced(held, velocity, end - level)
                yield level, end, held, velocity, reached
                level, held = end, reached
            before = paces.pop(child, None)
            others = velocity if before is None else map(sub, velocity, before)
            velocity = list(others if pace is None else map(add, others, pace))
            if pace is not None:
                paces[child] = pace

    def turns(self) -> Iterator[Turn]:
        """A turn at each piece, and wherever another resource becomes the dominant one."""
        self._trail = []
        lead, reached, per_weight = self.held.index(max(self.held)), None, 1 / self.weight
        for level, end, held, velocity, reached in self.pieces():
            while True:
                key, slope = held[lead] * per_weight, self.weight / velocity[lead]
                self._trail.append((key, level, slope, end))
                yield key, self, list(map(mul, velocity, repeat(slope)))
                if reached[lead] == max(reached):
                    break
                overtakes = [
                    (max(held[lead] - held[other], ZERO) / (speed - velocity[lead]), other)
                    for other, speed in enumerate(velocity)
                    if speed > velocity[lead] and reached[other] > reached[lead]
                ]
                if not overtakes:
                    break
                span, lead = min(overtakes)
                level, held = level + span, advanced(held, velocity, span)
        if reached is not None:
            yield reached[lead] * per_weight, self, None

    def settle(self, level: Decimal) -> None:
        """Move everything under this group to where it stands at `level`."""
        for leaf in self._rising:
            if level > leaf.key:
                leaf.key = min(level, leaf.last_key)
        for group in self._growing:
            if passed := bisect_right(group._trail, level, key=_first):
                key, start, slope, end = group._trail[passed - 1]
                group.settle(min(start + (level - key) * slope, end))


def advanced(held: Amounts, velocity: Amounts, span: Decimal) -> Amounts:
    return list(map(add, held, map(mul, velocity, repeat(span))))
