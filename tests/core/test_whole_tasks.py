from dataclasses import replace

import numpy as np
import pytest

from fairalloc_server.core.allocate import allocate
from fairalloc_server.core.economy import normalize
from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.model.tree import Rules
from tests.reference import draws, slow
from tests.reference.draws import make, run

WHOLE = Policy(whole_tasks=True)


@pytest.mark.parametrize("style", ["integers", "smooth"])
@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_against_one_task_at_a_time(mechanism, style):
    for _, drawn, policy in draws.cases(mechanism, 80, style=style, most_agents=12):
        instance = replace(draws.with_whole_floors(drawn), tree=None, nodes=None, pools=None)
        expected = slow.whole_tasks(instance, run(instance, policy).tasks, policy)
        assert run(instance, replace(policy, whole_tasks=True)).tasks.tolist() == expected


def test_what_a_high_priority_leaves_against_one_task_at_a_time():
    for rng in map(np.random.default_rng, range(40)):
        instance = make(
            np.vstack(([70, 70], rng.integers(1, 4, (6, 2)))),
            [100, 100],
            weights=[1, *rng.integers(0, 4, 6)],
            names="abcdefg",
            rules=Rules(priorities=np.array([2, *rng.integers(0, 2, 6)])),
        )
        expected = slow.whole_tasks(instance, run(instance, "drf").tasks, WHOLE)
        assert run(instance, WHOLE).tasks.tolist() == expected


def test_a_huge_task_rounded_away_makes_room_for_billions():
    tasks = run(make([[6e9], [1], [2]], capacity=[9e9], weights=[4, 1, 1]), WHOLE).tasks
    assert tasks.tolist() == [1, 1.5e9, 0.75e9]
    tasks = run(make([[1e10], [1], [2]], capacity=[9e9]), WHOLE).tasks
    assert tasks == pytest.approx([0, 4.5e9, 2.25e9], rel=2e-9)
    assert tasks @ [0, 1, 2] == 9e9


def test_integers_exceed_no_capacity_at_all():
    rng = np.random.default_rng(0)
    for _ in range(300):
        capacity = int(rng.integers(2**40, 2**53))
        demands = [
            max(1, capacity // int(2 ** rng.uniform(0, 55)) + int(rng.integers(2))) for _ in "abc"
        ]
        tasks = run(make([[demand] for demand in demands], capacity=[capacity]), WHOLE).tasks
        left = capacity - sum(
            int(count) * demand for count, demand in zip(tasks, demands, strict=True)
        )
        assert 0 <= left < min(demands)


def test_forgiveness_is_no_free_capacity():
    assert run(make([[0.5]], capacity=[1e13]), WHOLE).tasks.tolist() == [2e13]
    assert run(make([[1e15 + 1]], capacity=[3e15 + 2]), WHOLE).tasks.tolist() == [2]


def rounds(instance):
    """How often the deadline is looked at, which every loop does once a round."""
    looks = []
    budget = Budget(abandoned=lambda: looks.append(1))
    return allocate(normalize(instance), WHOLE, budget).tasks, len(looks)


@pytest.mark.parametrize("small", [1, 50])
def test_large_tasks_that_each_just_miss_their_turn_cost_no_round_each(small):
    # The small agents have taken 1 - size, and a little more, when a task of that size is due.
    sizes = np.linspace(0.3, 0.7, 3000) * 1e9
    weights = [1 / small] * small + (sizes / (1e9 - sizes + 200)).tolist()
    tasks, count = rounds(make([[1]] * small + sizes[:, None].tolist(), [1e9], weights=weights))
    assert (tasks[:small].sum(), tasks[small:].sum()) == (1e9, 0)
    assert count < 100


def test_tied_tasks_that_each_just_miss_their_turn_cost_no_round_each():
    sizes = [size for k in range(3000) for size in (1, 10_000 - k)]
    instance = make(
        [[1e9]] + [[size] for size in sizes],
        [10_000],
        weights=[1] + [0] * len(sizes),
        max_tasks=[1] * (len(sizes) + 1),
    )
    tasks, count = rounds(instance)
    assert tasks.tolist() == [0] + [1, 0] * 3000
    assert count < 100


def test_large_and_small_tasks_against_one_task_at_a_time():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        demands = np.vstack((rng.integers(0, 3, (3, 2)), rng.integers(0, 150, (12, 2))))
        weights = [1] * 3 + rng.integers(1, 5, 12).tolist()
        instance = make(demands, [200, 200], weights=weights, names="abcdefghijklmno")
        expected = slow.whole_tasks(instance, run(instance, "drf").tasks, WHOLE)
        assert run(instance, WHOLE).tasks.tolist() == expected
