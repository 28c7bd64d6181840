"""Whole tasks on small clusters, beside the best that an integer program finds."""

import math
import random
from collections import Counter
from functools import partial

import pytest

from tests.reference.turns import Turn
from tests.reference.turns_programs import most_welfare
from tests.reference.turns_search import allocate


def answered(stub, nodes, agents, **flags):
    instance = {"nodes": nodes, "agents": agents}
    request = {"instance": instance, "policy": {"whole_tasks": True, **flags}}
    return Turn(request, partial(allocate, stub))


def busy_gpus(rng, sizes):
    """Three nodes, nearly full of jobs that ask for no more than they run. Some are gangs."""
    free, jobs = {f"n{index}": 8 for index in range(3)}, []
    nodes = [{"name": name, "capacity": {"gpu": 8}} for name in free]
    for index in range(14):
        size, gang = rng.choice(sizes), rng.choice([1, 1, 1, 2])
        places = Counter(rng.choices(list(free), k=gang))
        if all(free[node] >= size * tasks for node, tasks in places.items()):
            free |= {node: free[node] - size * tasks for node, tasks in places.items()}
            terms = {"gang_size": gang, "max_tasks": gang, "running_on": dict(places)}
            jobs.append({"name": f"job-{index:02}", "demand": {"gpu": size}, **terms})
    return nodes, jobs


@pytest.mark.parametrize("seed", range(30))
def test_one_claim_evicts_the_least_work(stub, seed):
    rng = random.Random(seed)
    nodes, jobs = busy_gpus(rng, sizes=[1, 2, 4])
    need = {"gpu": rng.choice([1, 2, 4, 8])}
    claimant = {"name": "new", "demand": need, "max_tasks": 1, "guarantee": need}
    turn = answered(stub, nodes, [claimant, {"name": "old", "shapes": jobs}], keep_in_place=True)
    new, *old = turn.leaves
    assert turn.after[new] == 1
    best = most_welfare(turn, {new: 1}, staying=old)
    assert turn.answer.social_welfare == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_a_guarantee_is_met_whenever_it_can_be(stub, seed):
    rng = random.Random(seed)
    nodes, jobs = busy_gpus(rng, sizes=[1, 2, 3, 5])
    for job in jobs:
        job |= {"priority": rng.randint(0, 2), "protected": rng.random() < 0.25}
    size, tasks = rng.randint(2, 7), rng.randint(1, 3)
    claimant = {"name": "new", "demand": {"gpu": size}, "guarantee": {"gpu": size * tasks}}
    claimant |= {"gang_size": rng.choice([1, tasks]), "max_tasks": tasks}
    turn = answered(stub, nodes, [claimant, *jobs], keep_in_place=seed % 2 == 0)
    new, *old = turn.leaves
    protected = {leaf: turn.before[leaf] for leaf in old if leaf.protected}
    is_possible = most_welfare(turn, {new: tasks, **protected}, staying=old) is not None
    assert (turn.after[new] == tasks) == is_possible
    assert bool(turn.warnings(new, "GUARANTEE_UNMET", "GUARANTEE_SHRUNK")) != is_possible


def test_welfare_is_near_the_best_of_any_layout_that_is_as_fair(stub):
    """As fair: no leaf has less of its target than in the answer."""
    ratios = []
    for seed in range(20):
        rng = random.Random(seed)
        nodes = [
            {
                "name": f"n{index}",
                "capacity": {"cpu": rng.randint(8, 16), "gpu": rng.choice([0, 4])},
            }
            for index in range(4)
        ]
        agents = [
            {"name": f"a{index}", "demand": {"cpu": rng.randint(1, 5), "gpu": rng.randint(0, 2)}}
            for index in range(4)
        ]
        turn = answered(stub, nodes, agents)
        fair = {
            leaf: min(turn.after[leaf], math.ceil(turn.target[leaf] - 1e-6)) for leaf in turn.leaves
        }
        ratios.append(turn.answer.social_welfare / most_welfare(turn, fair))
    assert max(ratios) <= 1 + 1e-6
    assert min(ratios) >= 0.75
    assert sum(ratios) / len(ratios) >= 0.93
