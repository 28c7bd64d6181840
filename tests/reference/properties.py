"""The fairness properties, straight from their definitions, in the caller's units."""

import math

import numpy as np

SLACK = 1e-9


def column(values, default, instance):
    return np.full(instance.size, float(default)) if values is None else values


def caps(instance):
    return column(instance.max_tasks, math.inf, instance)


def taking_part(instance):
    needs = instance.demand > 0
    return needs.any(axis=0) & ~needs[instance.capacity == 0].any(axis=0) & (caps(instance) > 0)


def children(instance, group=None):
    """The agents and the groups right under `group`, or under the root."""
    tree = instance.tree
    if tree is None:
        return list(range(instance.size)), []
    group = len(tree.parents) if group is None else group
    return tuple(
        np.flatnonzero(column == group).tolist() for column in (tree.membership, tree.parents)
    )


def weights(instance, group=None):
    """Each agent's part of `group`: the product of the weight fractions along its path."""
    agents, groups = children(instance, group)
    given = column(instance.weights, 1, instance) * taking_part(instance)
    claims = np.zeros(instance.size)
    claims[agents] = given[agents]
    for child in groups:
        claims += instance.tree.weights[child] * weights(instance, child)
    return claims / (claims.sum() or 1)


def worth(bundle, instance, agent):
    """The tasks that `agent` could run with `bundle`."""
    demand = instance.demand[:, agent]
    return min(caps(instance)[agent], *(bundle[demand > 0] / demand[demand > 0]))


def used(instance, tasks):
    return np.array([math.fsum(row * tasks) for row in instance.demand])


def is_feasible(instance, tasks):
    return (
        np.isfinite(tasks).all()
        and (tasks >= 0).all()
        and (tasks <= caps(instance)).all()
        and not tasks[~taking_part(instance)].any()
        and (used(instance, tasks) <= instance.capacity * (1 + 1e-12)).all()
    )


def short_of_their_split(instance, tasks):
    fractions = weights(instance)
    return [
        i
        for i in np.flatnonzero(fractions)
        if tasks[i] < worth(instance.capacity * fractions[i], instance, i) * (1 - SLACK)
    ]


def envious(instance, tasks):
    fractions = weights(instance)
    agents = np.flatnonzero(fractions)
    bundles = (instance.demand * tasks)[:, agents] / fractions[agents]
    return [
        i
        for i in agents
        if max(worth(b * fractions[i], instance, i) for b in bundles.T) > tasks[i] * (1 + SLACK)
    ]


def able_to_grow(instance, tasks, whole_tasks=False):
    full = used(instance, tasks) >= instance.capacity * (1 - SLACK)
    if whole_tasks:
        left = np.where(full, 0, instance.capacity - used(instance, tasks))
        fits = (instance.demand <= left[:, None]).all(axis=0)
        below_cap = tasks < np.floor(caps(instance))
        return np.flatnonzero(taking_part(instance) & fits & below_cap).tolist()
    return [
        i
        for i in np.flatnonzero(taking_part(instance))
        if tasks[i] < caps(instance)[i] * (1 - SLACK) and not instance.demand[full, i].any()
    ]


def assert_promises_hold(allocation):
    instance, tasks, promised = allocation.economy.instance, allocation.tasks, allocation.guarantees
    assert is_feasible(instance, tasks)
    assert promised.pareto_optimal
    assert able_to_grow(instance, tasks, allocation.whole_tasks) == []
    if promised.sharing_incentive:
        assert short_of_their_split(instance, tasks) == []
    if promised.envy_free:
        assert envious(instance, tasks) == []
