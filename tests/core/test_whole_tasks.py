from dataclasses import replace

import numpy as np
import pytest

from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.core.model.policy import Policy
from tests.reference import draws, slow
from tests.reference.draws import make, run

WHOLE = Policy(whole_tasks=True)


@pytest.mark.parametrize("style", ["integers", "smooth"])
@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_against_one_task_at_a_time(mechanism, style):
    for _, drawn, policy in draws.cases(mechanism, 80, style=style, most_agents=12):
        instance = draws.with_whole_floors(drawn)
        expected = slow.whole_tasks(instance, run(instance, policy).tasks)
        assert run(instance, replace(policy, whole_tasks=True)).tasks.tolist() == expected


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
