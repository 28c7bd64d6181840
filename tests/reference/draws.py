"""Seeded random instances and policies."""

from dataclasses import replace

import numpy as np

from fairalloc_server.core.calls.allocate import allocate
from fairalloc_server.core.calls.evaluate import Evaluation
from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.core.model.budget import UNLIMITED
from fairalloc_server.core.model.economy import normalize
from fairalloc_server.core.model.errors import Feature
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.policy import Objective, Policy
from fairalloc_server.core.model.score import Score
from fairalloc_server.core.model.tree import Tree


def make(demands, capacity=None, **columns):
    """An instance from a row of demands for each agent."""
    demand = np.array(demands, float).T.copy()
    capacity = np.ones(len(demand)) if capacity is None else np.array(capacity, float)
    arrays = {k: np.array(v, float) if isinstance(v, list) else v for k, v in columns.items()}
    return Instance(capacity, demand, **arrays)


def run(instance, policy):
    return allocate(normalize(instance), Policy(policy) if isinstance(policy, str) else policy)


def evaluate(instance, policies=(), budget=UNLIMITED):
    policies = [Policy(policy) if isinstance(policy, str) else policy for policy in policies]
    return Evaluation(normalize(instance), policies, budget)


def numbers(rng, shape, style, low=-9, high=18):
    """Small integers bring ties, and "wild" spans the whole range that we promise to handle."""
    if style in ("integers", "lopsided"):
        return rng.integers(1, 5, shape).astype(float)
    if style == "wide":
        return 10 ** rng.uniform(-4, 0, shape)
    if style == "wild":
        return 10 ** rng.uniform(low, high, shape)
    return rng.uniform(0.02, 1, shape)


def instance(rng, features=(), *, most_agents=8, style=None):
    """An instance that has, more often than not, each of `features`."""
    style = style or rng.choice(["integers", "smooth", "wild"])

    def has(feature):
        return feature in features and rng.random() < 0.7

    n = int(rng.integers(1, most_agents + 1))
    m = int(rng.integers(1, 5)) if has(Feature.ANY_RESOURCES) else 2
    capacity = numbers(rng, m, style) * (1 if style == "wild" else 12)
    demand = numbers(rng, (m, n), style)
    columns = {}
    if has(Feature.ZERO_DEMANDS):
        demand *= rng.random((m, n)) > 0.35
        capacity *= rng.random(m) > 0.05
    if style == "lopsided" and Feature.WEIGHTS in features:
        # One agent outweighs the rest by up to 1e12. Odd capacities keep its dominant resource
        # single: with two, what it leaves of the second would hang on the last bit of the input.
        columns["weights"] = numbers(rng, n, style) * 10.0 ** rng.choice([-6, -6, -3], n)
        columns["weights"][0] = 1e6
        capacity *= 1 + np.arange(m) / 17
    elif has(Feature.WEIGHTS):
        columns["weights"] = numbers(rng, n, style, -9, 9) * (rng.random(n) > 0.1)
    shares = (demand / np.where(capacity > 0, capacity, np.inf)[:, None]).max(axis=0)
    split = 1 / (n * np.where(shares > 0, shares, 1))

    def tasks(up_to):
        drawn = split * rng.uniform(0, up_to, n)
        return drawn.round() if style == "integers" else drawn.clip(1e-30, 1e30)

    if has(Feature.CAPS):
        columns["max_tasks"] = np.where(rng.random(n) < 0.6, tasks(2.5), np.inf)
    if has(Feature.FLOORS):
        floors = tasks(rng.choice([1.5, 5])) * (rng.random(n) < 0.4)
        columns["min_tasks"] = np.minimum(floors, columns.get("max_tasks", np.inf))
    if Feature.GROUPS in features and rng.random() < 0.5:
        columns["tree"] = tree(rng, n, style)
    return Instance(capacity, demand, names=[f"a{i}" for i in rng.permutation(n)], **columns)


def tree(rng, agents, style):
    size = int(rng.integers(1, 6))
    parents = [int(rng.choice([size, *range(group)])) for group in range(size)]
    weights = numbers(rng, size, style, -9, 9) * (rng.random(size) > 0.07)
    return make_tree(parents, rng.integers(0, size + 1, agents), weights)


def make_tree(parents, membership, weights=None):
    """Parents must come before their children. The root is len(parents)."""
    depths = {len(parents): 0}
    for group, parent in enumerate(parents):
        depths[group] = depths[parent] + 1
    return Tree(
        [f"g{group}" for group in range(len(parents))],
        np.array(parents),
        np.array([depths[group] for group in range(len(parents))]),
        np.ones(len(parents)) if weights is None else np.array(weights, float),
        np.array(membership),
    )


def with_whole_floors(instance):
    floors = instance.min_tasks
    return instance if floors is None else replace(instance, min_tasks=np.floor(floors))


def score(rng, resources, linear=False):
    coefficients = rng.uniform(0.1, 3, resources) * (rng.random(resources) < 0.75)
    kind = rng.integers(4)
    if kind == 0 and np.count_nonzero(coefficients) == resources > 1:
        return Score(coefficients, dominant=-coefficients.min())
    exponent = rng.choice([0.1, 0.5, 2, 16]) if kind == 1 and not linear else 1
    return Score(
        coefficients, exponent, rng.uniform(0.1, 2) * (kind == 2 or not coefficients.any())
    )


def policy(rng, mechanism, instance):
    settings, resources = MECHANISMS[mechanism].settings, len(instance.capacity)
    pinned = "special_resource" in settings and rng.random() < 0.5
    return Policy(
        mechanism,
        objective=list(Objective)[rng.integers(2)]
        if "objective" in settings
        else Objective.WELFARE,
        special_resource=int(rng.integers(resources)) if pinned else None,
        score=score(rng, resources, instance.tree is not None) if "score" in settings else None,
    )


def cases(mechanism, count, *, seed=0, without=(), **options):
    """Instances that `mechanism` accepts, each with a policy for it."""
    features = MECHANISMS[mechanism].accepts - set(without)
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        drawn = instance(rng, features, **options)
        yield rng, drawn, policy(rng, mechanism, drawn)
