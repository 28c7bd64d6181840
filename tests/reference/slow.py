"""Real clusters by their definitions: exact fractions, and one task at a time."""

import math
from fractions import Fraction

import numpy as np

from tests.reference import properties, queues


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
    if not any(rates.values()):
        return
    left = [1 - sum(shares[i] * d[r] for i, d in demands.items()) for r in resources]
    while True:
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
        reached = min(events + [level + left[r] / speeds[r] for r in resources if speeds[r]])
        level, left = reached, [left[r] - (reached - level) * speeds[r] for r in resources]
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
    total = sum(given[i] for i in demands) or 1
    weights = {i: given[i] / total for i in demands}
    min_tasks = properties.column(instance.min_tasks, 0, instance)
    caps, floors = (
        {i: tasks[i] * task_shares[i] for i in demands}
        for tasks in map(_exact, (properties.caps(instance), min_tasks))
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


def whole_tasks(instance, divisible, policy):
    """For a flat list of single tasks."""
    demands, fractions = [_exact(d) for d in instance.demand.T], _fractions(instance)
    caps, kept = properties.caps(instance), properties.kept(instance, policy.keep_running)
    running = properties.column(instance.running_tasks, 0, instance)
    tasks = [
        max(math.floor(count), int(least))
        for count, least in zip(np.minimum(divisible * (1 + 1e-12), caps), kept, strict=True)
    ]

    def serve(agents, key):
        rooms = [
            [under, r, _exact([amount])[0] - sum(tasks[i] * demands[i][r] for i in under)]
            for under, r, amount in properties.bounds(instance)
        ]

        def fits(i):
            return tasks[i] + 1 <= caps[i] and all(
                demands[i][r] <= max(left, 0) for under, r, left in rooms if i in under
            )

        while agents := [i for i in agents if fractions[i] and fits(i)]:
            keys = {i: key(i) for i in agents}
            if (lowest := min(keys.values())) == math.inf:
                return
            tied = [i for i in agents if keys[i] <= lowest * (1 + 1e-9)]
            chosen = min(tied, key=lambda i: (tasks[i] >= running[i], instance.names[i]))
            for room in rooms:
                if chosen in room[0]:
                    room[2] -= demands[chosen][room[1]]
            tasks[chosen] += 1

    everyone, served = range(instance.size), np.flatnonzero(divisible).tolist()
    serve(served, lambda i: (tasks[i] + 1) / divisible[i])
    for wave in queues.waves(instance, policy, set(everyone) - set(served)):
        serve(wave, lambda i, weights=wave: tasks[i] * max(fractions[i]) / weights[i])
    return tasks
