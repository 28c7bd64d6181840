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
from fairalloc_server.core.model.nodes import Nodes
from fairalloc_server.core.model.policy import Objective, Policy
from fairalloc_server.core.model.score import Score
from fairalloc_server.core.model.tree import Rules, Tree
from tests.reference import nodes, properties

QUEUES = {Feature.GROUPS, Feature.SHAPES, Feature.PRIORITIES, Feature.GUARANTEES, Feature.LIMITS}
"""Without these an instance is a flat list, and has no past usage or running tasks either."""

IN_ONE_POOL = [name for name in MECHANISMS if name != "tsf"]  # which is DRF there
ON_NODES = [name for name, row in MECHANISMS.items() if Feature.NODES in row.accepts]


def make(demands, capacity=None, **columns):
    """An instance from a row of demands for each agent."""
    demand = np.array(demands, float).T.copy()
    capacity = np.ones(len(demand)) if capacity is None else np.array(capacity, float)
    arrays = {k: np.array(v, float) if isinstance(v, list) else v for k, v in columns.items()}
    return Instance(capacity, demand, **arrays)


def on_nodes(instance, capacities, node_pools=None, pools=None):
    """From a row for each node, and for each agent a row that says which pools it may use."""
    capacity = np.array(capacities, float).T.copy()
    count = capacity.shape[1]
    node_pools = np.zeros(count, int) if node_pools is None else np.array(node_pools)
    return replace(
        instance,
        capacity=capacity.sum(axis=1),
        nodes=Nodes(capacity, node_pools, np.arange(count)),
        pools=None if pools is None else np.array(pools, bool).T.copy(),
    )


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
    drawn = Instance(capacity, demand, names=[f"a{i}" for i in rng.permutation(n)], **columns)
    if Feature.PRIORITIES in features and rng.random() < 0.5:
        return with_rules(rng, drawn, style)
    return drawn


def with_rules(rng, instance, style):
    """Adds, each about half of the time, shapes, every kind of rule, and running tasks."""
    capacity, tree = instance.capacity[:, None], instance.tree
    chosen = rng.random(6) < [0.5, 0.5, 0.5, 0.3, 0.3, 0.3]

    def amounts(count, often, otherwise):
        shape = len(capacity), count
        parts = rng.uniform(0, 0.8, shape)
        if style == "wild":
            parts = np.where(rng.random(shape) < 0.5, parts, 10 ** rng.uniform(-12, 1, shape))
        drawn = capacity * parts * (rng.random(shape) > 0.1)
        if style in ("integers", "lopsided"):
            drawn = capacity * rng.integers(0, 10, shape) / 12
        return np.where(rng.random(shape) < often, drawn, otherwise)

    def rules(count):
        return Rules(
            rng.choice([-1, 0, 0, 0, 1], count) if chosen[0] else None,
            amounts(count, 0.3, np.inf) if chosen[1] else None,
            amounts(count, 0.3, np.nan) if chosen[2] else None,
            amounts(count, 0.6, 0) if chosen[3] else None,
        )

    if tree is not None:
        tree = replace(tree, rules=rules(len(tree.parents)), with_shapes=int(chosen[4]))
    running = None
    if chosen[5]:
        shares = instance.fractions(instance.demand).max(axis=0)
        running = rng.uniform(-1, 2, instance.size).clip(0) / instance.size
        running = (running / np.where(shares > 0, shares, 1)).clip(0, 1e30)
        running = running.round() if style == "integers" else running
        if instance.max_tasks is not None:
            running = np.minimum(running, instance.max_tasks)
    return replace(instance, tree=tree, rules=rules(instance.size), running_tasks=running)


def with_nodes(rng, instance, style):
    """The same capacity, cut into a few kinds of node in up to three pools."""
    shape = int(rng.integers(2, 5)), len(instance.capacity)
    parts = numbers(rng, shape, style, -3, 0) * (rng.random(shape) > 0.15)
    parts[0, ~parts.any(axis=0)] = 1
    kinds = rng.permutation(np.repeat(range(shape[0]), rng.choice([1, 1, 2], shape[0])))
    node_pools = np.unique(rng.integers(3, size=shape[0]), return_inverse=True)[1]
    pools = rng.random((instance.size, node_pools.max() + 1)) < 0.6
    pools[~pools.any(axis=1)] = True
    capacities = instance.capacity * parts[kinds] / parts[kinds].sum(axis=0)
    return on_nodes(instance, capacities, node_pools[kinds], pools if rng.random() < 0.65 else None)


def with_running_tasks_that_fit(instance):
    if instance.running_tasks is None:
        return instance
    kept = properties.kept(instance, True) * nodes.task_shares(instance)
    part, _ = nodes.Program(instance).most(0 * kept, kept[:, None])
    return replace(instance, running_tasks=instance.running_tasks * min(0.9 * part, 1))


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
    """The running tasks become whole too."""
    columns = {"min_tasks": instance.min_tasks, "running_tasks": instance.running_tasks}
    return replace(instance, **{k: np.floor(v) for k, v in columns.items() if v is not None})


def for_whole_tasks(rng, instance):
    """Whole floors and, a third of the time, gangs."""
    gangs = rng.choice([1.0, 1, 2, 3], instance.size) if rng.random() < 1 / 3 else None
    return replace(with_whole_floors(instance), gang_sizes=gangs)


def in_units(instance, units):
    """The same instance, with every amount of each resource multiplied by its factor."""

    def converted(rules):
        amounts = {k: v for k, v in vars(rules).items() if v is not None and v.ndim == 2}
        return replace(rules, **{k: v * units[:, None] for k, v in amounts.items()})

    return replace(
        instance,
        capacity=instance.capacity * units,
        demand=instance.demand * units[:, None],
        usage=None if instance.usage is None else instance.usage * units[:, None],
        rules=converted(instance.rules),
        tree=instance.tree and replace(instance.tree, rules=converted(instance.tree.rules)),
        nodes=instance.nodes
        and replace(instance.nodes, capacity=instance.nodes.capacity * units[:, None]),
    )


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
        score=score(rng, resources, instance.has_queues) if "score" in settings else None,
        history=0.0 if instance.rules.past_usage is None else float(rng.choice([0.5, 1, 3])),
        keep_running=instance.running_tasks is not None,
    )


def queue_cases(mechanism, count, *, seed=0, style, **options):
    """Instances with rules, most of them trees, each with a `pinned` policy."""
    for rng, flat, _ in cases(mechanism, count, seed=seed, without=QUEUES, style=style, **options):
        nested = rng.random() < 0.8 and Feature.GROUPS in MECHANISMS[mechanism].accepts
        groups = tree(rng, flat.size, style) if nested else None
        drawn = with_rules(rng, replace(flat, tree=groups), style)
        yield rng, drawn, pinned(rng, policy(rng, mechanism, drawn), len(drawn.capacity))


def node_cases(mechanism, count, *, rules=False, style, seed=0, most_agents=6):
    """Instances on nodes: `queue_cases` with `rules`, or else flat lists without floors."""
    options = {"style": style, "seed": seed, "most_agents": most_agents}
    flat = cases(mechanism, count, without={Feature.FLOORS, *QUEUES}, **options)
    for rng, drawn, chosen in queue_cases(mechanism, count, **options) if rules else flat:
        placed = with_running_tasks_that_fit(with_nodes(rng, drawn, style))
        yield rng, placed, pinned(rng, chosen, len(drawn.capacity))


def pinned(rng, policy, resources):
    """The policy with a special resource, or a linear score, if it takes one."""
    if policy.mechanism == "unb":
        return replace(policy, special_resource=int(rng.integers(resources)))
    return replace(policy, score=policy.score and score(rng, resources, linear=True))


def cases(mechanism, count, *, seed=0, without=(), **options):
    """Instances that `mechanism` accepts, each with a policy for it."""
    features = MECHANISMS[mechanism].accepts - set(without)
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        drawn = instance(rng, features, **options)
        yield rng, drawn, policy(rng, mechanism, drawn)
