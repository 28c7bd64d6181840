"""Seeded requests for whole tasks that mix every feature. Small whole numbers make many ties."""

import random
from collections import Counter

from tests.reference.turns import Cluster

WEIGHTS = 0, 1, 2, 3, 1e-9, 1e9
POLICIES = [
    *[{}] * 6,
    {"mechanism": "MECHANISM_UNB", "special_resource": "cpu"},
    {"mechanism": "MECHANISM_FAMILY", "score": {"coefficients": {"cpu": 1}}},
]


def draw(seed):
    """Each request has its own mix, so that a rare feature is not always drowned by the others."""
    rng = random.Random(seed)
    rates = {}

    def has(feature):
        return rng.random() < rates.setdefault(feature, rng.choice([0, 0, 0.3, 0.6]))

    def some(**values):
        return {field: value for field, value in values.items() if has(field)}

    names = rng.choice([["cpu"], ["cpu", "gpu"], ["cpu", "gpu"], ["cpu", "gpu", "memory"]])
    instance = _machines(rng, names)
    pools = sorted({node["pool"] for node in instance.get("nodes", [])})
    demands = [_demand(rng, names) for _ in range(3)]

    def amounts(most):
        return {
            name: rng.randint(0, most) for name in rng.sample(names, rng.randint(1, len(names)))
        }

    def order():
        return some(weight=rng.choice(WEIGHTS), priority=rng.randint(-1, 1))

    def flags():
        return {
            f: True for f in ("protected", "lasting", "overdue") if has(f) and rng.random() < 0.5
        }

    def queue(name):
        rules = some(guarantee=amounts(8), limit=amounts(24), past_usage=amounts(8))
        return {"name": name, **order(), **rules}

    def leaf():
        terms = some(
            gang_size=rng.choice([2, 2, 3, 4]), max_tasks=rng.choice([0, 1, 2, 4, 6, 9, 12])
        )
        terms |= some(min_tasks=min(rng.randint(1, 3), terms.get("max_tasks", 3)))
        if pools:
            terms |= some(pools=[rng.choice(pools)])
        return {"demand": dict(rng.choice(demands)), **terms}

    groups = []  # a parent's name sorts before its children's
    for index in range(rng.choice([0, 0, 1, 2, 3])):
        groups.append(
            queue(f"g{index}") | {"parent": rng.choice(["", *(g["name"] for g in groups)])}
        )
    agents = []
    for index in range(rng.randint(2, 5)):
        agent = queue(f"a{index}") | {"group": rng.choice(["", *(g["name"] for g in groups)])}
        if has("shapes"):
            count = rng.randint(1, 4)
            agent["shapes"] = [{"name": f"s{n}"} | leaf() | order() | flags() for n in range(count)]
        else:
            agent |= leaf()
        agents.append(agent | flags())

    policy = {"whole_tasks": True, **rng.choice(POLICIES)}
    odds = {"reserve": 0.5, "keep_running": 0.3, "keep_in_place": 0.3}
    policy |= {flag: True for flag, chance in odds.items() if rng.random() < chance}
    policy |= some(history=1)
    request = {"instance": instance | {"groups": groups, "agents": agents}, "policy": policy}
    if rng.random() < 0.8:
        _start_tasks(rng, Cluster(request), is_unruly=rng.random() < 0.15)
    return request


def _machines(rng, names):
    def capacity(scale):
        sizes = {"cpu": [4, 6, 8, 8, 12], "gpu": [0, 2, 4, 4, 8], "memory": [8, 9, 16]}
        return {name: scale * rng.choice(sizes[name]) for name in names}

    if rng.random() < 0.35:
        return {"capacity": capacity(rng.randint(1, 3))}
    kinds = [{"capacity": capacity(1), "pool": rng.choice("pq")} for _ in range(3)]
    chosen = rng.choices(kinds, k=rng.randint(1, 5))
    return {
        "nodes": [
            {"name": f"n{index}", "pool": kind["pool"], "capacity": dict(kind["capacity"])}
            for index, kind in enumerate(chosen)
        ]
    }


def _demand(rng, names):
    sizes = {
        "cpu": [0, 1, 1, 1, 2, 2, 3, 4, 8],
        "gpu": [0, 0, 0, 1, 1, 2, 4],
        "memory": [0, 1, 2, 5],
    }
    demand = {name: rng.choice(sizes[name]) for name in names}
    return demand if any(demand.values()) else demand | {"cpu": 1}


def _start_tasks(rng, cluster, is_unruly):
    """Unruly tasks pass caps, limits and capacities, and leave gangs incomplete."""
    layout, state = {leaf: Counter() for leaf in cluster.leaves}, Counter()
    able = [
        leaf for leaf in cluster.leaves if is_unruly or cluster.can_start(leaf)
    ] or cluster.leaves
    busy = rng.sample(able, min(rng.choice([1, 2, 3, 9]), len(able)))
    for leaf in rng.choices(busy, k=rng.choice([4, 12, 40, 40])):
        places, is_wild = Counter(), is_unruly and rng.random() < 0.2
        for _ in range(1 if is_wild else leaf.gang):
            room = cluster.free(layout, {leaf: places})
            nodes = [node for node in cluster.usable(leaf) if is_wild or leaf.times_in(room[node])]
            places.update(rng.sample(nodes, min(len(nodes), 1)))
        if is_wild or (places.total() == leaf.gang and cluster.is_allowed(leaf, state)):
            layout[leaf] += places
            state[leaf] += places.total()
    for leaf, places in layout.items():
        if places:
            leaf.terms |= (
                {"running_on": dict(places)} if cluster.has_nodes else {"running_tasks": places[""]}
            )
