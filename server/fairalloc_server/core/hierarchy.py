"""Hierarchical DRF, computed exactly.

The definition is a limit of tiny steps, each to the child with the lowest *key*: (dominant share +
ε · the sum of its leaves' dominant shares) ÷ weight. Adding ε of its dominant share to every entry
of a leaf's demand turns that key into the plain dominant share ÷ weight, which then always grows.

Inside a group, the children that move share one key, the group's *level*. What a child holds is
piecewise linear in that level, so each child is a stream of *turns*: the levels at which its pace
changes. A group merges its children's streams into its own, for its parent. The root follows its
stream until a resource is full, and that level is handed back down. Whoever needs the resource
freezes, and the rest go round again.

ε is a real number here, far below any share, so the arithmetic is decimal with as many digits as
that takes. It starts from the numbers as typed, which keeps ties such as 3 × 0.1 and 0.3.
"""

import heapq
import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from operator import add, itemgetter
from typing import NamedTuple, TypeAlias

import numpy as np

from fairalloc_server.core.arrays import Vector
from fairalloc_server.core.budget import Budget
from fairalloc_server.core.economy import Economy
from fairalloc_server.core.fill import Filling
from fairalloc_server.core.tree import Tree

_Amounts: TypeAlias = list[Decimal]
_Turn: TypeAlias = tuple[Decimal, object, _Amounts | None]  # level, child, pace or None to stop
_ZERO = Decimal(0)
_first = itemgetter(0)


@dataclass(slots=True, eq=False)
class _Leaf:
    """It holds `pace` for each unit of `key`, which rises to `last_key` at most."""

    weight: Decimal
    pace: _Amounts
    key: Decimal
    last_key: Decimal


class _Piece(NamedTuple):
    """A stretch of levels over which a group's holdings go straight from `held` to `reached`."""

    level: Decimal
    end: Decimal
    held: _Amounts
    velocity: _Amounts
    reached: _Amounts


@dataclass(slots=True, eq=False)
class _Group:
    weight: Decimal
    held: _Amounts
    noise: Decimal
    budget: Budget
    rising: list[_Leaf] = field(default_factory=list)
    subgroups: list["_Group"] = field(default_factory=list)
    # The way back from a key to a level: at each turn, the key, level, slope and last level.
    trail: list[tuple[Decimal, Decimal, Decimal, Decimal]] = field(default_factory=list)

    def pieces(self) -> Iterator[_Piece]:
        own: list[_Turn] = [(leaf.key, leaf, leaf.pace) for leaf in self.rising]
        own += [(leaf.last_key, leaf, None) for leaf in self.rising]
        own.sort(key=_first)
        turns = heapq.merge(own, *(group.turns() for group in self.subgroups), key=_first)
        still = [_ZERO] * len(self.held)
        paces: dict[object, _Amounts] = {}
        level, held, velocity = _ZERO, self.held, still
        for count, (end, child, pace) in enumerate(turns):
            if not count % 256:
                self.budget.check()
            if not paces:
                level, velocity = end, still
            elif (span := end - level) > end * self.noise:
                reached = [h + v * span for h, v in zip(held, velocity, strict=False)]
                yield _Piece(level, end, held, velocity, reached)
                level, held = end, reached
            before = paces.pop(child, still)
            if pace is None:
                velocity = [v - b for v, b in zip(velocity, before, strict=False)]
            else:
                velocity = [v - b + p for v, b, p in zip(velocity, before, pace, strict=False)]
                paces[child] = pace

    def turns(self) -> Iterator[_Turn]:
        """A turn at each piece, and wherever another resource becomes the dominant one."""
        self.trail = []
        lead, reached = self.held.index(max(self.held)), None
        for level, end, held, velocity, reached in self.pieces():
            while True:
                key, slope = held[lead] / self.weight, self.weight / velocity[lead]
                self.trail.append((key, level, slope, end))
                yield key, self, [v * slope for v in velocity]
                if reached[lead] == max(reached):
                    break
                overtakes = [
                    (max(held[lead] - h, _ZERO) / (v - velocity[lead]), resource)
                    for resource, (h, v) in enumerate(zip(held, velocity, strict=True))
                    if v > velocity[lead] and reached[resource] > reached[lead]
                ]
                if not overtakes:
                    break
                span, lead = min(overtakes)
                level, held = (
                    level + span,
                    [h + v * span for h, v in zip(held, velocity, strict=True)],
                )
        if reached is not None:
            yield reached[lead] / self.weight, self, None

    def settle(self, level: Decimal) -> None:
        """Move everything under this group to where it stands at `level`."""
        for leaf in self.rising:
            if level > leaf.key:
                leaf.key = min(level, leaf.last_key)
        for group in self.subgroups:
            if passed := bisect_right(group.trail, level, key=_first):
                key, start, slope, end = group.trail[passed - 1]
                group.settle(min(start + (level - key) * slope, end))

    def hold(self, amounts: _Amounts) -> None:
        self.held = list(map(add, self.held, amounts))


def fill_tree(economy: Economy, tree: Tree, start: Filling, budget: Budget) -> Filling:
    """From the floors in `start`, raise the weighted agents until each is capped or frozen."""
    resources = np.flatnonzero(economy.demanded)
    least = economy.weights[economy.weights > 0].min() * economy.demand[economy.demand > 0].min()
    digits = 20 - math.floor(math.log10(least))
    with localcontext(prec=3 * digits + 10):
        epsilon = Decimal(10) ** -digits
        leaves = _leaves(economy, start, epsilon, budget)
        filling = start
        while True:
            rising = filling.unblocked(economy.demand) & (economy.weights > 0)
            root = _plant(economy, tree, leaves, rising.tolist(), epsilon**2, budget)
            watched = [k for k, resource in enumerate(resources) if resource not in filling.full]
            held = _rise(root, watched)
            room = np.ones(len(economy.demand))
            room[resources] = [1 - h if 1 - h > 1000 * epsilon else 0 for h in held]
            newly = [int(resources[k]) for k in watched if not room[resources[k]]]
            filling = Filling(start.shares, room, (*filling.full, *newly))
            if not newly or not (rising & filling.unblocked(economy.demand)).any():
                shares = np.array([float(leaf.key * leaf.weight) for leaf in leaves])
                return Filling(shares, filling.room, filling.full)


def _rise(root: _Group, watched: list[int]) -> _Amounts:
    """Raise the tree until a watched resource is full or nothing moves; return what it holds."""
    level, held = _ZERO, root.held
    for piece in root.pieces():
        level, held = piece.end, piece.reached
        if spans := [(1 - piece.held[k]) / piece.velocity[k] for k in watched if held[k] >= 1]:
            span = max(min(spans), _ZERO)
            level = piece.level + span
            held = [h + v * span for h, v in zip(piece.held, piece.velocity, strict=True)]
            break
    root.settle(level)
    return held


def _leaves(economy: Economy, start: Filling, epsilon: Decimal, budget: Budget) -> list[_Leaf]:
    instance = economy.instance
    capacity = list(_exactly(instance.capacity[economy.demanded]))
    weights = np.ones(instance.size) if instance.weights is None else instance.weights
    caps = np.full(instance.size, np.inf) if instance.max_tasks is None else instance.max_tasks
    columns = (np.where(weights > 0, weights, 1), economy.to_tasks(start.shares), caps)
    demands = map(_exactly, economy.gather(instance.demand)[economy.demanded])
    rows = zip(*(_exactly(economy.gather(column)) for column in columns), *demands, strict=True)
    leaves = []
    for agent, (weight, tasks, cap, *demand) in enumerate(rows):
        if not agent % 1024:
            budget.check()
        fractions = [need / total for need, total in zip(demand, capacity, strict=True)]
        task_share = max(fractions)
        sliver = task_share * epsilon
        tasks_per_key = weight / (task_share + sliver)
        pace = [(fraction + sliver) * tasks_per_key for fraction in fractions]
        last_key = cap / tasks_per_key if cap * task_share < 2 else 2 / weight
        leaves.append(_Leaf(weight, pace, tasks / tasks_per_key, last_key))
    return leaves


def _plant(
    economy: Economy,
    tree: Tree,
    leaves: list[_Leaf],
    rising: list[bool],
    noise: Decimal,
    budget: Budget,
) -> _Group:
    """The root of a tree in which each group knows what it holds and who under it can grow."""
    nothing = [_ZERO] * len(leaves[0].pace)
    groups = [_Group(weight, nothing, noise, budget) for weight in (*_exactly(tree.weights), _ZERO)]
    membership = economy.gather(tree.membership).tolist()
    for leaf, index, rises in zip(leaves, membership, rising, strict=True):
        if leaf.key:
            groups[index].hold([leaf.key * amount for amount in leaf.pace])
        if rises and leaf.key < leaf.last_key:
            groups[index].rising.append(leaf)
    for layer in reversed(tree.layers):
        budget.check()
        for index, above in zip(layer.tolist(), tree.parents[layer].tolist(), strict=True):
            group, parent = groups[index], groups[above]
            parent.hold(group.held)
            if group.rising or group.subgroups:
                parent.subgroups.append(group)
    return groups[tree.root]


def _exactly(values: Vector) -> Iterator[Decimal]:
    """The shortest decimals that give these doubles, which is what the caller typed."""
    return map(Decimal, map(repr, values.tolist()))
