"""Small clusters of nodes with every rule that a packing must keep."""

from dataclasses import replace

import numpy as np

from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.nodes import Nodes, Placed
from fairalloc_server.core.model.tree import Rules, Tree


def on_nodes(nodes, demand, node_pools=None, **fields):
    """`nodes` and `demand` have a row for each node and leaf."""
    capacity = np.array(nodes, float).T.copy()
    pools = np.zeros(len(nodes), int) if node_pools is None else np.array(node_pools)
    columns = {k: np.array(v, float) if isinstance(v, list) else v for k, v in fields.items()}
    return Instance(
        capacity.sum(axis=1),
        np.array(demand, float).T.copy(),
        nodes=Nodes(capacity, pools, np.arange(len(nodes))),
        **columns,
    )


def running(instance, lots):
    """With these running tasks: a `Placed`, or {(leaf, node): tasks}."""
    if isinstance(lots, dict):
        leaves, nodes = np.array(list(lots), int).reshape(-1, 2).T
        lots = Placed.summed(leaves, nodes, np.array(list(lots.values()), float))
    caps = np.inf if instance.max_tasks is None else instance.max_tasks
    tasks = np.minimum(lots.totals(instance.size), caps)
    return replace(instance, running_on=lots, running_tasks=tasks)


def draw(rng, nodes=None, most_nodes=12):
    """Small integers, so that there are many exact ties."""
    size, resources = rng.integers(1, 7), rng.integers(1, 4)
    nodes = nodes or rng.integers(2, most_nodes)
    kinds = rng.choice([0, 4, 8, 8, 12, 16, 30], (3, resources))
    kinds[0] = np.maximum(kinds[0], 4)
    capacity = kinds[np.append(0, rng.integers(3, size=nodes - 1))]
    pools = np.unique(rng.integers(3, size=nodes), return_inverse=True)[1]

    def sometimes(value, chance=0.3):
        return value if rng.random() < chance else None

    def rules(count):
        parts = rng.choice([0.25, 0.5, np.inf, np.inf], (2, resources, count))
        limits, guarantees = np.floor(parts * np.maximum(capacity.sum(axis=0), 1)[:, None])
        guarantees = np.where(
            guarantees < np.inf, np.minimum(np.floor(guarantees / 2), limits), np.nan
        )
        return Rules(
            sometimes(rng.integers(2, size=count), 0.15), sometimes(limits), sometimes(guarantees)
        )

    allowed = rng.random((pools.max() + 1, size)) < 0.6
    allowed[rng.integers(len(allowed), size=size), np.arange(size)] = True
    caps = sometimes(rng.choice([0, 1, 2.5, 4, 9, np.inf, np.inf], size), 0.4)
    floors = np.minimum(rng.choice([0.0, 0, 1, 3], size), np.inf if caps is None else caps)
    parents, depths = np.array([2, 0]), np.array([1, 2])
    tree = Tree(("g", "h"), parents, depths, np.ones(2), rng.integers(3, size=size), rules(2))
    return on_nodes(
        capacity,
        rng.choice([0, 1, 1, 2, 3, 4, 8], (size, resources)),
        pools,
        names=tuple(f"leaf{leaf}" for leaf in range(size)),
        pools=sometimes(allowed, 0.5),
        weights=sometimes(rng.choice([0, 1e-6, 1, 1, 2, 1e6], size)),
        max_tasks=caps,
        min_tasks=sometimes(floors, 0.2),
        gang_sizes=sometimes(rng.choice([1.0, 1, 2, 3], size)),
        tree=sometimes(tree),
        rules=sometimes(rules(size), 0.5) or Rules(),
    )


def with_random_tasks(rng, instance):
    """They ignore pools, caps, limits and gangs, and now and then overfill a node."""
    left, lots = instance.nodes.capacity.copy(), {}
    leaves = rng.integers(instance.size, size=rng.integers(1, 4))
    for _ in range(rng.integers(1, 8 * instance.nodes.size)):
        leaf, node = rng.choice(leaves), rng.integers(instance.nodes.size)
        if (instance.demand[:, leaf] <= left[:, node]).all() or rng.random() < 0.02:
            left[:, node] -= instance.demand[:, leaf]
            lots[leaf, node] = lots.get((leaf, node), 0) + 1
    return running(instance, lots)
