from dataclasses import replace

import numpy as np
import pytest

from fairalloc_server.core.calls.rank import rank
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.model.score import Score
from tests.reference import draws, slow
from tests.reference.draws import run


@pytest.mark.parametrize("style", ["integers", "smooth", "wild"])
@pytest.mark.parametrize("mechanism", ["drf", "unb", "family"])
def test_against_sorting_by_the_definition(mechanism, style):
    for rng, drawn, _ in draws.cases(mechanism, 200, style=style, most_agents=12):
        shape = drawn.demand.shape
        instance = replace(
            drawn, usage=draws.numbers(rng, shape, style) * (rng.random(shape) < 0.7)
        )
        policy, g = {
            "drf": (Policy(), None),
            "unb": (Policy("unb", special_resource=0), lambda v: v[0]),
            "family": (Policy("family", score=Score(np.ones(shape[0]))), sum),
        }[mechanism]
        if style != "wild" or instance.tree is None:  # there, sums tie to rounding but not exactly
            assert rank(instance, policy).order.tolist() == slow.rank(instance, g)


def launch(instance, policy, step):
    """Dominant shares after launching tasks of the share `step` until none fits."""
    task_shares = instance.fractions(instance.demand).max(axis=0)
    slices = instance.demand * step / np.where(task_shares > 0, task_shares, 1)
    launched = np.zeros(instance.size)
    while True:
        ranking = rank(replace(instance, usage=slices * launched), policy)
        fits = (slices <= (instance.capacity - slices @ launched)[:, None]).all(axis=0)
        able = [agent for agent in ranking.order[: ranking.eligible] if fits[agent]]
        if not able:
            return launched * step
        launched[able[0]] += 1


@pytest.mark.parametrize("mechanism", ["drf", "unb", "family"])
def test_launching_small_tasks_converges_to_the_allocation(mechanism):
    errors = {0.01: [], 0.001: []}
    for _, instance, policy in draws.cases(mechanism, 10, style="smooth", most_agents=5):
        if mechanism == "unb":
            policy = replace(policy, special_resource=0)
        for step, found in errors.items():
            found.append(
                np.abs(launch(instance, policy, step) - run(instance, policy).dominant_shares).max()
            )
    assert max(errors[0.001]) < 0.01
    assert sum(errors[0.001]) < sum(errors[0.01]) / 4


def test_an_excluded_resource_fills_no_cap_unless_it_is_all_that_the_agent_demands():
    usage = np.array([[1.0, 50, 0], [5, 0, 2]])
    instance = draws.make([[1, 0], [1, 0], [0, 1]], [100, 10], max_tasks=[20, 99, 2], usage=usage)
    ranking = rank(instance, Policy(), excluded=[1])
    assert (ranking.order.tolist(), ranking.eligible) == ([0, 1, 2], 2)


def test_whole_tasks_round_a_cap_down():
    instance = draws.make([[1]], [100], max_tasks=[2.5], usage=np.array([[2.0]]))
    assert [rank(instance, Policy(whole_tasks=whole)).eligible for whole in (False, True)] == [1, 0]
