"""Searching past instances for the score that does best.

On a normalised demand d, every monotone score with exponent 1 is a mix with parts ≥ 0:

    g(d) = Σ_r part_r · d_r  +  part_rest · (Σ_r d_r − max_r d_r)  +  part_dominant · max_r d_r

So the search runs over those parts, and every point that it tries is a valid policy. The objective
is flat in places and has kinks, hence a seeded random search followed by mutations of the best.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.model.arrays import ACCURACY, Indexes, Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy, normalize
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.order import Order
from fairalloc_server.core.model.policy import Objective
from fairalloc_server.core.model.score import Score
from fairalloc_server.core.nodes.fit import Fitter
from fairalloc_server.core.queues.forest import side_by_side
from fairalloc_server.core.queues.share import share

_RANDOM_TRIES, _MUTATIONS, _PARENTS = 100, 250, 4
_MOST_SEARCHED = 90
_SMALL_TREE, TREES_AT_ONCE = 1000, 32  # the first counts queues × resources
RESAMPLES, MOST_RESAMPLED_AGENTS = 32, 1000


@dataclass(frozen=True)
class Sample:
    """An instance. `resources` gives the place of each of its resources among all that occur."""

    instance: Instance
    resources: Indexes


@dataclass(frozen=True)
class Tuning:
    """`score` is None for DRF. `default_coefficient` keeps it monotone on further resources."""

    score: Score | None
    default_coefficient: float
    value: float
    drf_value: float
    searched: int
    held_out: int
    resampled: bool
    complete: bool


class _Case(NamedTuple):
    """What is divided in one go: `economy` is its only member, or all of them side by side."""

    members: list[Economy]
    economy: Economy
    resources: Indexes
    fitter: Fitter | None = None


def tune(samples: Sequence[Sample], resources: int, objective: Objective, budget: Budget) -> Tuning:
    # An instance in which nobody has weight says nothing about a score.
    samples = [each for each in samples if normalize(each.instance).weighted.size] or samples[:1]
    if resampled := len(samples) == 1:
        samples = list(_resample(samples[0]))
    # Every fourth is left out, counting from the last, and so is whatever the search can't afford.
    usable = [index for index in range(len(samples)) if (len(samples) - 1 - index) % 4]
    chosen = set(usable[:: math.ceil(len(usable) / _MOST_SEARCHED)])
    searched = _Trial([s for index, s in enumerate(samples) if index in chosen], objective, budget)
    others = [sample for index, sample in enumerate(samples) if index not in chosen]
    held_out = _Trial(others, objective, budget)
    parts, complete = _search(searched, resources, budget.portion(0.8))
    drf = np.eye(resources + 2)[-1]
    value, drf_value = held_out.mean(parts), held_out.mean(drf)
    sizes = len(chosen), len(samples) - len(chosen)
    if value <= drf_value * (1 + ACCURACY):
        return Tuning(None, 0.0, drf_value, drf_value, *sizes, resampled, complete)
    return Tuning(*_score(parts), value, drf_value, *sizes, resampled, complete)


class _Trial:
    """Some instances, ready to be divided by one score after another."""

    def __init__(self, samples: Sequence[Sample], objective: Objective, budget: Budget) -> None:
        self._objective, self._budget = objective, budget
        self._cases = list(_cases(samples, budget))

    def mean(self, parts: Vector) -> float:
        score, _ = _score(parts)
        values = []
        for members, economy, resources, fitter in self._cases:
            self._budget.check()
            local = Score(score.coefficients[resources], dominant=score.dominant)
            divide = partial(self._divide, Order(local))
            outcome = fitter.fit(divide, self._budget.overtime()) if fitter else divide(economy)
            shares = outcome.filling.shares * len(members)
            for member in members:
                values.append(member.value(shares[: member.size], self._objective))
                shares = shares[member.size :]
        return sum(values) / max(len(values), 1)

    def _divide(self, order: Order, economy: Economy) -> Outcome:
        return Outcome(share(economy, order, self._budget))


def is_small_tree(instance: Instance) -> bool:
    in_one_pool = instance.has_queues and instance.nodes is None
    return in_one_pool and instance.queues.size * len(instance.capacity) <= _SMALL_TREE


def _cases(samples: Sequence[Sample], budget: Budget) -> Iterator[_Case]:
    """Small trees with the same resources are divided together, and the rest one by one."""
    small_trees = defaultdict(list)
    for sample in samples:
        instance, economy = sample.instance, normalize(sample.instance)
        if not economy.weighted.size:
            continue
        if is_small_tree(instance):
            small_trees[tuple(sample.resources)].append(economy)
        else:
            fitter = None if instance.nodes is None else Fitter(economy)
            yield _Case([economy], economy, sample.resources, fitter)
    for resources, trees in small_trees.items():
        for first in range(0, len(trees), TREES_AT_ONCE):
            members = trees[first : first + TREES_AT_ONCE]
            joined = side_by_side(members, budget) if len(members) > 1 else members[0]
            yield _Case(members, joined, np.array(resources))


def _search(trial: _Trial, resources: int, budget: Budget) -> tuple[Vector, bool]:
    """The best parts found, and whether there was time for every try."""
    tried: list[tuple[float, Vector]] = []

    def attempt(parts: Vector) -> None:
        """Only a real gain moves ahead of an earlier try, so DRF wins every tie."""
        value = trial.mean(parts)
        ahead = sum(earlier * (1 + ACCURACY) >= value for earlier, _ in tried)
        tried.insert(ahead, (value, parts))

    overtime = budget.overtime().portion(0.8)
    corners = np.eye(resources + 2)[::-1]  # DRF, the non-dominant resources alone, and each UNB
    for corner in corners:
        attempt(corner)
        if not overtime.solver_seconds():
            break
    rng, size = np.random.default_rng(0), resources + 2
    for step in range(-_RANDOM_TRIES, _MUTATIONS):
        if not budget.solver_seconds():
            return tried[0][1], False
        parts = 10 ** rng.uniform(-2.5, 0, size) * (rng.random(size) < 0.7)
        if step >= 0:
            _, parent = tried[rng.integers(min(_PARENTS, len(tried)))]
            spread = 1 - 0.85 * step / _MUTATIONS
            varied = parent * np.exp(rng.normal(0, spread, size) * (rng.random(size) < 0.6))
            parts = np.where(rng.random(size) < 0.7 / size, parts, varied)
        if parts.any():
            attempt(parts / parts.max())
    return tried[0][1], True


def _score(parts: Vector) -> tuple[Score, float]:
    """The score and its default coefficient, in four decimals for a readable policy file."""
    own, rest, dominant = parts[:-2].round(4), round(parts.item(-2), 4), round(parts.item(-1), 4)
    return Score((own + rest).round(4), dominant=round(dominant - rest, 4)), rest


def _resample(sample: Sample) -> Iterator[Sample]:
    """Agents drawn with replacement. Where fewer are drawn, capacity shrinks to match."""
    instance, rng = sample.instance, np.random.default_rng(0)
    size = min(instance.size, MOST_RESAMPLED_AGENTS)
    by_name = instance.name_ranks.argsort()
    for _ in range(RESAMPLES):
        drawn = by_name[rng.integers(instance.size or 1, size=size)]
        factor = size / instance.size if size else 1
        yield Sample(_scaled(instance.take(drawn), factor), sample.resources)


def _scaled(instance: Instance, factor: float) -> Instance:
    """With the capacities, and the groups' limits and guarantees, times `factor`."""
    tree = instance.tree
    if tree is not None:
        limits, guarantees = (
            None if amounts is None else amounts * factor
            for amounts in (tree.rules.limits, tree.rules.guarantees)
        )
        tree = replace(tree, rules=replace(tree.rules, limits=limits, guarantees=guarantees))
    nodes = instance.nodes and replace(instance.nodes, capacity=instance.nodes.capacity * factor)
    return replace(instance, capacity=instance.capacity * factor, tree=tree, nodes=nodes)
