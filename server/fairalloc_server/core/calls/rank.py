"""Who is next, for a scheduler that launches one task at a time.

Serving the first agent whose task fits, over and over, retraces the mechanism's fill.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.core.model.arrays import TIE, Indexes, Matrix, Vector
from fairalloc_server.core.model.economy import without_shut_out
from fairalloc_server.core.model.errors import Feature, UnsupportedError, Witness
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.model.score import Score
from fairalloc_server.core.model.tree import Tree

_Key: TypeAlias = Callable[[Indexes], Vector | Indexes]


@dataclass(frozen=True)
class Ranking:
    """The first `eligible` of `order` can use a task. `held` is the usage that counts."""

    order: Indexes
    eligible: int
    held: Matrix


def rank(instance: Instance, policy: Policy, excluded: Sequence[int] = ()) -> Ranking:
    if instance.tree is not None and Feature.GROUPS not in MECHANISMS[policy.mechanism].accepts:
        others = [r.name for r in MECHANISMS.values() if r.ranks and Feature.GROUPS in r.accepts]
        raise UnsupportedError(policy.mechanism, Witness(Feature.GROUPS), others)
    held = instance.fractions(instance.demand * 0 if instance.usage is None else instance.usage)
    taking_part = without_shut_out(
        instance, np.asarray(instance.demand.any(axis=0) | instance.unstated)
    )
    eligible, below_floor, floor_reached = taking_part, np.zeros(instance.size, bool), np.empty(0)
    if instance.max_tasks is not None or instance.min_tasks is not None:
        tasks = _tasks_held(instance, held, excluded)
        if (caps := instance.max_tasks) is not None:
            caps = np.floor(caps) if policy.whole_tasks else caps
            eligible = eligible & ~(tasks * (1 + TIE) >= caps)
        if instance.min_tasks is not None:
            below_floor = eligible & (tasks * (1 + TIE) < instance.min_tasks)
            floor_reached = tasks / np.where(below_floor, instance.min_tasks, 1)
    held[list(excluded)] = 0
    shares = held.max(axis=0, initial=0)
    entitlements = instance.entitlements(taking_part)

    def name(agents: Indexes) -> Indexes:
        return instance.name_ranks[agents]

    sharing = eligible & ~below_floor
    weighted = np.flatnonzero(sharing & (entitlements > 0))
    if instance.tree is not None:
        middle = [_depth_first(instance, instance.tree, weighted, held)]
    elif (score := _score(policy, len(held))) is None:
        middle = [_sorted(weighted, *_drf_keys(held, shares, entitlements), name)]
    else:
        keys = (*_drf_keys(held, shares, entitlements), name)
        short = shares[weighted] * (1 + TIE) < entitlements[weighted]
        scores = score.relative(held)
        middle = [
            _sorted(weighted[short], *keys),
            _sorted(weighted[~short], lambda agents: scores[agents] / entitlements[agents], *keys),
        ]
    tiers = (
        _sorted(np.flatnonzero(below_floor), floor_reached.take, name),
        *middle,
        _sorted(np.flatnonzero(sharing & (entitlements == 0)), shares.take, name),
        _sorted(np.flatnonzero(~eligible), name),
    )
    return Ranking(np.concatenate(tiers), int(np.count_nonzero(eligible)), held)


def _tasks_held(instance: Instance, held: Matrix, excluded: Sequence[int]) -> Vector:
    """The dominant share of usage ÷ that of one task.

    Excluded resources count only for an agent that demands nothing else. One that states no
    demand gets NaN, which is neither at a cap nor below a floor.
    """
    task = instance.fractions(instance.demand)
    counted = np.ones(held.shape, bool)
    counted[list(excluded)] = False
    counted |= ~(task * counted).any(axis=0)
    shares, task_shares = ((each * counted).max(axis=0, initial=0) for each in (held, task))
    return np.asarray(shares / np.where(task_shares > 0, task_shares, np.nan))


def _score(policy: Policy, resources: int) -> Score | None:
    if policy.special_resource is not None:
        return Score.of_resource(policy.special_resource, resources)
    if callable(policy.score):
        raise TypeError("ranking needs a Score, not a function")
    return policy.score


def _drf_keys(held: Matrix, shares: Vector, weights: Vector) -> tuple[_Key, _Key]:
    """The largest and the next-largest share, for each unit of weight."""

    def next_largest(agents: Indexes) -> Vector:
        if len(held) < 2:
            return np.zeros(len(agents))
        return np.asarray(np.sort(held.take(agents, axis=1), axis=0)[-2] / weights[agents])

    return lambda agents: shares[agents] / weights[agents], next_largest


def _sorted(agents: Indexes, *keys: _Key) -> Indexes:
    """`agents` by each key in turn. Later keys are computed only for those still tied."""
    order, places, runs = agents.copy(), np.arange(len(agents)), np.zeros(len(agents), np.intp)
    for key in keys:
        if len(places) < 2:
            break
        tied = order[places]
        values = key(tied)
        moves = values.argsort() if runs[0] == runs[-1] else np.lexsort((values, runs))
        order[places], values = tied[moves], values[moves]
        same = np.zeros(len(places) + 1, bool)  # as the one before
        same[1:-1] = (values[1:] <= values[:-1] * (1 + TIE)) & (runs[1:] == runs[:-1])
        still = np.flatnonzero(same[:-1] | same[1:])
        places, runs = places[still], (~same[still]).cumsum()
    return order


def _depth_first(instance: Instance, tree: Tree, agents: Indexes, held: Matrix) -> Indexes:
    """Order each group's children as DRF does, and walk the tree."""
    size = instance.size
    counted = np.zeros(size)
    counted[agents] = 1
    leaf_counts = np.concatenate((counted, tree.totals(counted[None])[0])).astype(np.intp)
    held = np.hstack((held, tree.totals(held)))
    own = np.ones(size) if instance.weights is None else instance.weights
    parents = np.concatenate((tree.membership, tree.parents))

    def name(nodes: Indexes) -> Indexes:
        """Agents without names stand by position, ahead of the groups."""
        names = [*(instance.names or [""] * size), *tree.names]
        return np.argsort(sorted(range(len(nodes)), key=[(names[k], k) for k in nodes].__getitem__))

    keys = _drf_keys(held, held.max(axis=0, initial=0), np.concatenate((own, tree.weights)))
    nodes = _sorted(np.flatnonzero(leaf_counts), *keys, name)
    nodes = nodes[parents[nodes].argsort(kind="stable")]

    # A node starts where its parent does, after the leaves of the siblings that precede it.
    before = leaf_counts[nodes].cumsum() - leaf_counts[nodes]
    starts = np.zeros(size + tree.root + 1, np.intp)
    starts[nodes] = before - before[parents[nodes].searchsorted(parents[nodes])]
    for layer in tree.layers:
        starts[size + layer] += starts[size + tree.parents[layer]]
    return agents[(starts[agents] + starts[size + tree.membership[agents]]).argsort()]
