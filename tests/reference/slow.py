"""Real clusters by their definitions: exact fractions, tiny steps, one task at a time."""

import math
from fractions import Fraction

import numpy as np

from tests.reference import properties


def _exact(values):
    return [math.inf if value == math.inf else Fraction(repr(float(value))) for value in values]


def _fractions(instance):
    """Each agent's demand as fractions of capacity; None if it takes no part."""
    capacity = _exact(instance.capacity)
    return [
        [need / total if total else 0 for need, total in zip(_exact(demand), capacity, strict=True)]
        if takes_part
        else None
        for demand, takes_part in zip(
            instance.demand.T, properties.taking_part(instance), strict=True
        )
    ]


def _fill(demands, shares, rates, ceilings):
    """Raise a level from one event to the next."""
    level, resources = 0, range(len(next(iter(demands.values()))))
    while True:
        left = [1 - sum(shares[i] * d[r] for i, d in demands.items()) for r in resources]
        able = [
            i
            for i, d in demands.items()
            if rates[i] and shares[i] < ceilings[i] and all(left[r] for r in resources if d[r])
        ]
        if not able:
            return
        moving = [i for i in able if level * rates[i] >= shares[i]]
        speeds = [sum(rates[i] * demands[i][r] for i in moving) for r in resources]
        events = [(ceilings[i] if i in moving else shares[i]) / rates[i] for i in able]
        level = min(events + [level + left[r] / speeds[r] for r in resources if speeds[r]])
        for i in moving:
            shares[i] = level * rates[i]


def family(instance, g):
    """Tasks after the five phases, for a g that scales linearly."""
    fractions = {i: row for i, row in enumerate(_fractions(instance)) if row}
    if not fractions:
        return np.zeros(instance.size)
    task_shares = {i: max(row) for i, row in fractions.items()}
    demands = {i: [entry / task_shares[i] for entry in row] for i, row in fractions.items()}
    given = _exact(properties.column(instance.weights, 1, instance))
    weights = {i: given[i] / (sum(given[j] for j in demands) or 1) for i in demands}
    caps, floors = (
        {i: _exact(tasks)[i] * task_shares[i] for i in demands}
        for tasks in (properties.caps(instance), properties.column(instance.min_tasks, 0, instance))
    )
    scores = {i: g(d) for i, d in demands.items()}
    shares = dict.fromkeys(demands, Fraction(0))
    for rates, ceilings in [
        (floors, floors),
        (weights, {i: min(weights[i], caps[i]) for i in demands}),
        ({i: 0 if scores[i] else weights[i] for i in demands}, caps),
        ({i: weights[i] / scores[i] if scores[i] else 0 for i in demands}, caps),
        ({i: int(not weights[i]) for i in demands}, caps),
    ]:
        _fill(demands, shares, rates, ceilings)
    return np.array([float(shares.get(i, 0) / task_shares.get(i, 1)) for i in range(instance.size)])


class _Node:
    def __init__(self, weight, resources, children=(), agent=None):
        self.weight, self.children, self.agent = weight, list(children), agent
        self.held, self.total, self.key, self.parent = [0.0] * resources, 0.0, 0.0, None
        for child in self.children:
            child.parent = self


def tiny_steps(instance, floors, step, epsilon):
    """Dominant shares under hierarchical DRF, from the tasks in `floors`, without weight 0."""
    rows = [[float(entry) for entry in row] if row else None for row in _fractions(instance)]
    own = properties.column(instance.weights, 1, instance).tolist()
    entitled, shares = properties.weights(instance), [0.0] * instance.size

    def build(group, weight):
        agents, groups = properties.children(instance, group)
        below = [_Node(own[i], len(instance.capacity), agent=i) for i in agents if rows[i]]
        below += [build(child, instance.tree.weights.item(child)) for child in groups]
        return _Node(weight, len(instance.capacity), below)

    def give(node, share):
        demand = [entry / max(rows[node.agent]) for entry in rows[node.agent]]
        shares[node.agent] += share
        while node:
            node.held = [held + share * need for held, need in zip(node.held, demand, strict=True)]
            node.total += share
            node.key = (max(node.held) + epsilon * node.total) / (node.weight or 1)
            node = node.parent

    def leaves(node):
        return [node] if node.agent is not None else [x for c in node.children for x in leaves(c)]

    root, caps = build(None, 1), properties.caps(instance).tolist()
    for leaf in leaves(root):
        give(leaf, float(floors[leaf.agent]) * max(rows[leaf.agent]))
    while root.children:
        node = root
        while node.children:
            node = min(node.children, key=lambda child: child.key)
        room = 0
        if (i := node.agent) is not None and entitled[i]:
            tasks = min((1 - h) / need for h, need in zip(root.held, rows[i], strict=True) if need)
            room = min(tasks * max(rows[i]), caps[i] * max(rows[i]) - shares[i])
        if room > 1e-12:
            give(node, min(step, room))
        else:
            node.parent.children.remove(node)
    return np.array(shares)


def whole_tasks(instance, divisible):
    demands, capacity = [_exact(d) for d in instance.demand.T], _exact(instance.capacity)
    fractions, caps = _fractions(instance), properties.caps(instance)
    tasks = [math.floor(count) for count in np.minimum(divisible * (1 + 1e-12), caps)]
    while True:
        left = [
            total - sum(count * demand[r] for count, demand in zip(tasks, demands, strict=True))
            for r, total in enumerate(capacity)
        ]
        able = [
            i
            for i, demand in enumerate(demands)
            if fractions[i] and tasks[i] + 1 <= caps[i] and all(map(Fraction.__le__, demand, left))
        ]
        keys = {i: (tasks[i] + 1) / divisible[i] for i in able if divisible[i]}
        keys = keys or {i: tasks[i] * max(fractions[i]) for i in able}
        if not keys:
            return tasks
        tied = [i for i, key in keys.items() if key <= min(keys.values()) * (1 + 1e-9)]
        tasks[min(tied, key=instance.names.__getitem__)] += 1


def rank(instance, g=None):
    """The order for DRF, or for the family's g."""
    capacity, fractions = _exact(instance.capacity), _fractions(instance)
    held = [
        [
            amount / total if total else 0
            for amount, total in zip(_exact(usage), capacity, strict=True)
        ]
        for usage in instance.usage.T
    ]
    own = _exact(properties.column(instance.weights, 1, instance))
    entitled, caps = properties.weights(instance), _exact(properties.caps(instance))
    floors = _exact(properties.column(instance.min_tasks, 0, instance))

    def drf(shares, weight, name):
        return *(share / weight for share in sorted([*shares, 0], reverse=True)[:2]), name

    def under(group):
        agents, groups = properties.children(instance, group)
        return agents + [i for child in groups for i in under(child)]

    def path(group):
        tree = instance.tree
        if group == len(tree.parents):
            return []
        total = [sum(column) for column in zip(*(held[i] for i in under(group)), strict=True)]
        entitlement = sum(entitled[i] for i in under(group))
        weight, name = _exact(tree.weights)[group], tree.names[group]
        return [*path(tree.parents[group]), among_siblings(total, entitlement, weight, name)]

    def among_siblings(shares, entitlement, weight, name):
        if g is None or max(shares) < entitlement * (1 - 1e-9):
            return 1, *drf(shares, weight, name)
        return 2, g(shares) / weight, *drf(shares, weight, name)

    def key(i):
        name = instance.names[i]
        tasks = max(held[i]) / max(fractions[i]) if fractions[i] else None
        if tasks is None or tasks >= caps[i]:
            return 4, name
        if tasks < floors[i]:
            return 0, tasks / floors[i], name
        if not entitled[i]:
            return 3, max(held[i]), name
        above = [] if instance.tree is None else path(instance.tree.membership[i])
        return 1, *above, among_siblings(held[i], entitled[i], own[i], name)

    return sorted(range(instance.size), key=key)
