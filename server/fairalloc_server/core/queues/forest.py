"""Many small trees as one, so that a single run of the engine divides them all.

On a small tree the engine's time goes into calling numpy, not into the numbers. So each of n
clusters becomes a group in a cluster of n times the size, and is limited to its own n-th of it.
No group can then take from another, and every share in it is an n-th of what it would be alone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Mask, Matrix, Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy, normalize
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.tree import Rules, Tree
from fairalloc_server.core.queues.stages import Stages


def side_by_side(economies: Sequence[Economy], budget: Budget) -> Economy:
    """One economy of all their agents, in order. They have the same resources, and no nodes."""
    tree, leaf_weights, leaf_rules = _joined_tree([economy.instance for economy in economies])
    # Each cluster holds 1 of every resource, and a task is a dominant share of 1 in it.
    demand = np.hstack([each.scatter(each.demand) for each in economies])
    capacity = np.full(len(demand), float(len(economies)))
    caps = np.hstack([each.scatter(each.ceilings) for each in economies])
    joined = Instance(capacity, demand, leaf_weights, caps, tree=tree, rules=leaf_rules)
    # What no order changes, such as the floors, is worked out once and kept.
    certain = np.hstack([Stages(each, budget).certain().shares for each in economies])
    return replace(normalize(joined), kept=certain / len(economies))


def _joined_tree(instances: Sequence[Instance]) -> tuple[Tree, Vector, Rules]:
    """All their groups and roots under a new root, and then their leaves' weights and rules."""
    trees = [instance.queues for instance in instances]
    is_leaf = np.hstack([np.arange(tree.size) < tree.leaves for tree in trees])
    ends = np.cumsum([tree.size - tree.leaves for tree in trees])  # of each one's groups and root
    parents = np.hstack([t.parents - t.size + end for t, end in zip(trees, ends, strict=True)])
    depths = np.hstack([tree.depths for tree in trees]) + 1
    weights = np.hstack([tree.weights for tree in trees])
    priorities, limits, guarantees = map(np.hstack, zip(*map(_rules, instances), strict=True))
    former_roots, is_group = depths == 1, ~is_leaf
    parents[former_roots], limits[:, former_roots] = ends[-1], 1

    def rules(part: Mask) -> Rules:
        return Rules(priorities[part], limits[:, part], guarantees[:, part])

    groups = parents[is_group], depths[is_group], weights[is_group]
    return Tree((), *groups, parents[is_leaf], rules(is_group)), weights[is_leaf], rules(is_leaf)


def _rules(instance: Instance) -> tuple[Indexes, Matrix, Matrix]:
    """Every queue's priority, and its limit and guarantee as fractions of the cluster."""
    rules, shape = instance.queues.rules, (len(instance.capacity), instance.queues.size)
    units = np.where(instance.capacity > 0, instance.capacity, 1)[:, None]
    return (
        np.zeros(shape[1], np.intp) if rules.priorities is None else rules.priorities,
        np.full(shape, np.inf) if rules.limits is None else rules.limits / units,
        np.full(shape, np.nan) if rules.guarantees is None else rules.guarantees / units,
    )
