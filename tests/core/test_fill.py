"""Weights, caps, floors and zeros together, against the five phases in exact fractions."""

import numpy as np
import pytest

from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.model.score import Score
from tests.reference import draws, slow
from tests.reference.draws import make, run


def linear_scores(resources):
    coefficients = np.arange(1, resources + 1)
    return [
        (Policy("drf"), max),
        (Policy("unb", special_resource=0), lambda v: v[0]),
        (
            Policy("family", score=Score(coefficients * 1.0, dominant=-1)),
            lambda v: sum(c * entry for c, entry in enumerate(v, 1)) - max(v),
        ),
    ]


@pytest.mark.parametrize("style", ["integers", "smooth", "wild", "lopsided"])
def test_against_exact_fractions(style):
    for _, instance, _ in draws.cases("drf", 250, without=draws.QUEUES, style=style):
        for policy, g in linear_scores(len(instance.capacity)):
            expected = slow.family(instance, g)
            np.testing.assert_allclose(run(instance, policy).tasks, expected, rtol=1e-9)


def test_many_agents_across_many_orders_of_magnitude():
    without = draws.QUEUES
    for _, instance, _ in draws.cases("drf", 6, without=without, style="wild", most_agents=60):
        policy, g = linear_scores(len(instance.capacity))[1]
        np.testing.assert_allclose(run(instance, policy).tasks, slow.family(instance, g), rtol=1e-9)


def test_light_agents_are_not_lost_beside_a_heavy_one():
    instance = make([[1, 1], [1, 0], [0, 1]], weights=[1e9, 1e-9, 3e-9])
    assert run(instance, "drf").tasks == pytest.approx([1, 3e-18, 3e-18], rel=1e-9, abs=0)
    instance = make([[1, 0], [1e-20, 1]], weights=[1e9, 1e-9])
    assert run(instance, Policy("unb", special_resource=0)).tasks == pytest.approx([1, 1])


@pytest.mark.parametrize("weight", [1e3, 1e6, 1e12])
def test_a_floor_costs_a_light_agent_no_digits(weight):
    instance = make([[1, 0], [1, 10]], [30, 30], weights=[weight, 1 / weight], min_tasks=[1, 0])
    tasks = run(instance, Policy("unb", special_resource=0)).tasks
    assert tasks[1] == pytest.approx(30 / (weight**2 + 1), rel=1e-12, abs=0)


def test_the_bottleneck_is_the_resource_that_ran_out_first():
    allocation = run(make([[1, 0], [1, 2], [0, 1]], capacity=[10, 2]), "drf")
    assert allocation.used == pytest.approx([10, 2])
    assert allocation.bottlenecks.tolist() == [0, 1, 1]
