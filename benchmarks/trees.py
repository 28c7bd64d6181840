"""Trees of queues beside the same agents in a flat list, and beside smaller trees."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.scaling import added_memory
from benchmarks.server import Server
from benchmarks.speed import check_promises
from benchmarks.timing import Row, medians
from benchmarks.workloads import demands, request, rows
from fairalloc import Agent, Client, Group, Instance, Policy

_LAYERS = (5, 25, 170, 800)


def trees(server: Server) -> Iterator[Row]:
    call = server.method("Allocate")
    for resources in 2, 4:
        tree = nested(10_000, resources)
        flat = replace(tree, groups=(), agents=[replace(a, group="") for a in tree.agents])
        with Client(server.address) as client:
            ruled = _with_rules(tree, client)
            unb = Policy("unb", special_resource="cpu")
            for instance, policy in (tree, Policy()), (tree, unb), (ruled, Policy()):
                check_promises(client, instance, policy)
        payloads = request(flat), request(tree), request(tree, unb), request(ruled)
        baseline, drf, by_unb, with_rules = medians(*(partial(call, each) for each in payloads))
        yield Row(f"10,000 × {resources} capped rows in 1,000 groups", drf, baseline, 3)
        yield Row("… by `unb`", by_unb, baseline, 3)
        yield Row("… with limits, guarantees and priorities", with_rules, baseline, 6)


def tree_growth(server: Server) -> Iterator[Row]:
    pairs = {
        "100,000 leaves against 10,000": (nested(10_000, 2), nested(100_000, 2)),
        "40 resources against 4": (nested(10_000, 4), nested(10_000, 40)),
        "200 resources against 20, one for each leaf": (_sparse(20), _sparse(200)),
    }
    warm_up = request(_sparse(2))
    for name, instances in pairs.items():
        payloads = [request(instance) for instance in instances]
        small, large = medians(*(partial(server.method("Allocate"), p) for p in payloads), rounds=5)
        yield Row(f"A tree with {name}", large, small, 15)
        less, more = (added_memory("Allocate", payload, warm_up)[0] for payload in payloads)
        yield Row("… its memory", more, less, 15, is_memory=True)


def nested(leaves: int, resources: int) -> Instance:
    rng = np.random.default_rng(2)
    layers = [[f"q{depth}-{k}" for k in range(size)] for depth, size in enumerate(_LAYERS)]
    groups = [
        Group(name, parent=above[index % len(above)], weight=float(rng.integers(1, 5)))
        for above, layer in zip([[""], *layers], layers, strict=False)
        for index, name in enumerate(layer)
    ]
    caps = rng.integers(1, 50, leaves).astype(float).tolist()
    membership = rng.choice(layers[-1], leaves).tolist()
    return rows(demands(leaves, resources), groups, max_tasks=caps, group=membership)


def _with_rules(instance: Instance, client: Client) -> Instance:
    """A tenth of the groups each get a limit that binds, a guarantee that does, and a priority."""
    rng, groups = np.random.default_rng(3), list(instance.groups)
    held = [grant.resources for grant in client.allocate(instance).groups]
    limited, assured, urgent = (rng.permutation(len(groups))[: len(groups) // 10] for _ in "lau")
    for index in limited:
        groups[index] = replace(groups[index], limit={"cpu": 0.8 * held[index].get("cpu", 0)})
    for index in assured:
        groups[index] = replace(groups[index], guarantee={"disk": 1.2 * held[index].get("disk", 0)})
    for index in urgent:
        groups[index] = replace(groups[index], priority=1)
    return replace(instance, groups=groups)


def _sparse(resources: int) -> Instance:
    """200 leaves that each need one resource, and a little of the next. They run out one by one."""
    rng = np.random.default_rng(4)
    agents = [
        Agent(
            f"tenant-{k}",
            {f"r{k % resources}": 1, f"r{(k + 1) % resources}": rng.uniform(0, 0.005) * (k % 2)},
            weight=rng.uniform(1, 2),
            group=f"g{rng.integers(10)}",
        )
        for k in range(200)
    ]
    groups = [Group(f"g{k}", weight=1 + k % 3) for k in range(10)]
    return Instance({f"r{k}": 200 for k in range(resources)}, agents, groups=groups)
