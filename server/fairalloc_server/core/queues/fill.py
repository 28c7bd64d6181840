"""Raising a whole tree until a resource is full, freezing those who need it, and going on."""

import math
from decimal import Decimal, localcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairalloc_server.core.filling.fill import Filling
from fairalloc_server.core.model.arrays import Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.tree import Tree
from fairalloc_server.core.queues.nodes import ZERO, Amounts, Group, Leaf, advanced


def precision(economy: Economy) -> int:
    """The digits to compute with.

    ε lies 16 digits below the least share that matters. A flat group moves at 1/ε, and when that
    has cancelled, ε must still stand out from the noise: hence three times as many.
    """
    least_weight = economy.weights[economy.weights > 0].min(initial=1)
    least_demand = economy.demand[economy.demand > 0].min(initial=1)
    return 3 * (17 - math.floor(math.log10(least_weight * least_demand))) + 1


def fill_tree(economy: Economy, tree: Tree, start: Filling, budget: Budget) -> Filling:
    """From the floors in `start`, raise the weighted agents until each is capped or frozen."""
    resources = np.flatnonzero(economy.demanded).tolist()
    digits = precision(economy)
    with localcontext(prec=digits):
        epsilon = Decimal(10) ** -(digits // 3 - 1)
        leaves = _leaves(economy, start, epsilon, budget)
        root = _build_groups(economy, tree, leaves, epsilon**2, budget)
        if economy.floors is None:
            root.skip_ahead(Decimal(1))
        filling, rising = start, economy.weights > 0
        while (free := rising & filling.unblocked(economy.demand)).any():
            for agent in np.flatnonzero(rising & ~free).tolist():
                leaves[agent].last_key = leaves[agent].key
            rising = free
            root.gather([ZERO] * len(resources))
            watched = [k for k, resource in enumerate(resources) if resource not in filling.full]
            room = np.ones(len(economy.demand))
            room[resources] = [1 - h if 1 - h > 1000 * epsilon else 0 for h in _rise(root, watched)]
            newly = [resources[k] for k in watched if not room[resources[k]]]
            filling = Filling(start.shares, room, (*filling.full, *newly))
            if not newly:
                break
    with localcontext(prec=19):  # a double's worth, which converts much faster
        shares = np.array([float(leaf.key * leaf.weight) for leaf in leaves])
    return Filling(shares, filling.room, filling.full)


def _rise(root: Group, watched: list[int]) -> Amounts:
    """Raise the tree until a watched resource is full or nothing moves; return what it holds."""
    stop, reached = ZERO, root.held
    for level, end, held, velocity, reached in root.pieces():
        stop = end
        if spans := [(1 - held[k]) / velocity[k] for k in watched if reached[k] >= 1]:
            span = max(min(spans), ZERO)
            stop, reached = level + span, advanced(held, velocity, span)
            break
    root.settle(stop)
    return reached


def _leaves(economy: Economy, start: Filling, epsilon: Decimal, budget: Budget) -> list[Leaf]:
    instance = economy.instance
    fractions = []
    for resource, capacity in enumerate(_exactly(instance.capacity)):
        if economy.demanded[resource]:
            budget.check()
            fractions.append(_exactly(economy.gather(instance.demand[resource])) * (1 / capacity))
    task_shares = np.max(fractions, axis=0)
    slivers = task_shares * epsilon
    given = np.ones(instance.size) if instance.weights is None else instance.weights
    weights = _exactly(np.where(economy.weights > 0, economy.gather(given), 1))
    tasks_per_key = weights / (task_shares + slivers)
    paces = np.column_stack([(row + slivers) * tasks_per_key for row in fractions])

    first = economy.gather(economy.to_tasks(start.shares))
    # An agent without a cap gets one at a share of 2 or more, which it never reaches.
    last = np.exp2(np.ceil(np.log2(2 / economy.task_shares)))
    if instance.max_tasks is not None:
        last = np.minimum(last, economy.gather(instance.max_tasks))
    last = np.where(economy.weights > 0, last, first)
    keys = (_exactly(tasks) / tasks_per_key for tasks in (first, last))
    return list(map(Leaf, weights, paces.tolist(), *keys))


def _build_groups(
    economy: Economy, tree: Tree, leaves: list[Leaf], noise: Decimal, budget: Budget
) -> Group:
    groups = [Group(weight, noise, budget) for weight in (*_exactly(tree.weights), ZERO)]
    for leaf, index in zip(leaves, economy.gather(tree.membership).tolist(), strict=True):
        if leaf.last_key:
            groups[index].leaves.append(leaf)
            groups[index].max_share += leaf.last_key * leaf.weight
    for layer in reversed(tree.layers):
        for index, above in zip(layer.tolist(), tree.parents[layer].tolist(), strict=True):
            if groups[index].max_share:
                groups[above].groups.append(groups[index])
                groups[above].max_share += groups[index].max_share
    return groups[tree.root]


def _exactly(values: Vector) -> NDArray[Any]:
    """The shortest decimals that give these doubles, which is what the caller typed."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.fromiter(map(Decimal, map(repr, distinct.tolist())), object, len(distinct))[places]
