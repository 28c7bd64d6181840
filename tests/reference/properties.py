"""The fairness properties, straight from their definitions, in the caller's units."""

import math

import numpy as np

SLACK = 1e-9


def column(values, default, instance):
    return np.full(instance.size, float(default)) if values is None else values


def caps(instance):
    return column(instance.max_tasks, math.inf, instance)


def gangs(instance):
    return column(instance.gang_sizes, 1, instance)


def kept(instance, keep_running):
    running = column(instance.running_tasks, 0, instance)
    return running * keep_running


def usable_nodes(instance):
    """For each agent and node, whether it is in the agent's pools and has all that it needs."""
    needs, nodes = instance.demand.T > 0, instance.nodes
    usable = ~(needs @ (nodes.capacity == 0)) & needs.any(axis=1)[:, None]
    return usable if instance.pools is None else usable & instance.pools[nodes.pools].T


def taking_part(instance):
    if instance.nodes is not None:
        return usable_nodes(instance).any(axis=1) & (caps(instance) > 0)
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


def under(instance, group):
    agents, groups = children(instance, group)
    return agents + [agent for child in groups for agent in under(instance, child)]


def limits(instance):
    """Each limit's agents and amount, by its queue (agents, then groups) and resource."""
    found = {}
    for first, owner in (0, instance), (instance.size, instance.tree):
        if owner is not None and (given := owner.rules.limits) is not None:
            for r, place in np.argwhere(given < math.inf).tolist():
                agents = under(instance, place) if first else [place]
                found[first + place, r] = agents, given[r, place]
    return found


def bounds(instance):
    """Every capacity and limit, as the agents under it, its resource and its amount."""
    everyone = list(range(instance.size))
    return [(everyone, r, total) for r, total in enumerate(instance.capacity)] + [
        (agents, r, amount) for (_, r), (agents, amount) in limits(instance).items()
    ]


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
    return np.array([math.fsum((row * tasks).tolist()) for row in instance.demand])


def held(instance, tasks, agents, resource):
    return math.fsum((instance.demand[resource] * tasks)[agents].tolist())


def is_feasible(instance, tasks, kept=0.0):
    """Only the tasks that are `kept` may pass a capacity or a limit.

    Those that overfill some nodes take nothing from the others, so there the total is no bound.
    """
    unbound = len(instance.capacity) if instance.nodes is not None and np.any(kept) else 0
    return (
        np.isfinite(tasks).all()
        and (tasks >= kept).all()
        and (tasks <= caps(instance)).all()
        and (tasks == kept)[~taking_part(instance)].all()
        and all(
            held(instance, tasks, agents, r)
            <= max(amount, held(instance, kept, agents, r)) * (1 + 1e-12)
            for agents, r, amount in bounds(instance)[unbound:]
        )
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

    def best_of_all(i):
        """The most that one of the bundles, scaled to the weight of `i`, is `worth` to it."""
        needed = instance.demand[:, i] > 0
        runs = (bundles[needed] * fractions[i] / instance.demand[needed, i, None]).min(axis=0)
        return min(runs.max(), caps(instance)[i])

    return [i for i in agents if best_of_all(i) > tasks[i] * (1 + SLACK)]


def next_tasks(instance, tasks, whole_tasks):
    """The rest of each agent's gang, or 1; but 0 for one that is at its cap."""
    if not whole_tasks:
        return 1.0 * (tasks < caps(instance))
    steps = gangs(instance) - tasks % gangs(instance)
    return steps * (steps <= caps(instance) - tasks)


def stopped_by(bound, instance, tasks, whole_tasks):
    """The agents below their cap for whose next step this one of the `bounds` has no room."""
    agents, r, amount = bound
    needs = instance.demand[r] * next_tasks(instance, tasks, whole_tasks)
    left = amount - held(instance, tasks, agents, r)
    if left <= amount * SLACK:
        return {i for i in agents if needs[i]}
    return {i for i in agents if whole_tasks and needs[i] > left}


def able_to_grow(instance, tasks, whole_tasks=False):
    able = taking_part(instance) & (next_tasks(instance, tasks, whole_tasks) > 0)
    able &= whole_tasks | (tasks < caps(instance) * (1 - SLACK))
    stopped = (stopped_by(bound, instance, tasks, whole_tasks) for bound in bounds(instance))
    return sorted(set(np.flatnonzero(able).tolist()).difference(*stopped))


def assert_told_what_stopped_them(allocation):
    """Each agent below its cap hears of a resource or a limit, and all that it hears is true."""
    instance, tasks, whole = allocation.economy.instance, allocation.tasks, allocation.whole_tasks
    cluster, given = bounds(instance), limits(instance)
    owners, resources = allocation.reached_limits or np.full((2, instance.size), -1)
    wanting = instance.demand.any(axis=0) & (next_tasks(instance, tasks, whole) > 0)
    for i, bottleneck in enumerate(allocation.bottlenecks):
        told = [cluster[bottleneck]] if bottleneck >= 0 else []
        if owners[i] >= 0:
            agents, amount = given[owners[i], resources[i]]
            told.append((agents, resources[i], amount))
        assert bool(told) == wanting[i]
        assert all(i in stopped_by(bound, instance, tasks, whole) for bound in told)


def assert_promises_hold(allocation, keep_running=False):
    instance, tasks, promised = allocation.economy.instance, allocation.tasks, allocation.guarantees
    least = kept(instance, keep_running)
    assert is_feasible(instance, tasks, least)
    assert promised.pareto_optimal
    assert able_to_grow(instance, tasks, allocation.whole_tasks) == []
    if allocation.whole_tasks:
        countable = tasks < 2**53
        assert ((tasks % gangs(instance) == 0) | (tasks == least))[countable].all()
    if promised.sharing_incentive:
        assert short_of_their_split(instance, tasks) == []
    if promised.envy_free:
        assert envious(instance, tasks) == []
