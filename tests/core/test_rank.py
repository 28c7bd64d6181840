from dataclasses import replace
from itertools import chain

import numpy as np
import pytest

from fairalloc_server.core.calls.rank import rank
from fairalloc_server.core.model.policy import Policy
from tests.reference import draws, properties, queues
from tests.reference.draws import run


@pytest.mark.parametrize("style", ["integers", "smooth", "wild"])
@pytest.mark.parametrize("mechanism", ["drf", "unb", "family"])
def test_against_sorting_by_the_definition(mechanism, style):
    options = {"style": style, "most_agents": 12}
    for rng, drawn, policy in chain(
        draws.cases(mechanism, 100, **options), draws.queue_cases(mechanism, 100, **options)
    ):
        shape = drawn.demand.shape
        usage = draws.numbers(rng, shape, style) * (rng.random(shape) < 0.7)
        instance, policy = replace(drawn, usage=usage), draws.pinned(rng, policy, shape[0])
        expected, anywhere = queues.rank(instance, policy)
        ranking = rank(instance, policy)
        able, rest = np.split(ranking.order, [ranking.eligible])
        assert [agent for agent in able if agent not in anywhere] == expected
        assert anywhere <= set(able)
        assert rest.tolist() == sorted(
            set(range(instance.size)) - set(able), key=instance.names.__getitem__
        )


def launch(instance, policy, step):
    """Dominant shares after launching tasks of at most the share `step` until none fits."""
    task_shares = instance.fractions(instance.demand).max(axis=0)
    tasks = properties.kept(instance, policy.keep_running)
    bounds, caps = properties.bounds(instance), properties.caps(instance)

    def room(i):
        return min(
            (amount - properties.held(instance, tasks, agents, r)) / instance.demand[r, i]
            for agents, r, amount in bounds
            if i in agents and instance.demand[r, i]
        )

    while True:
        ranking = rank(replace(instance, usage=instance.demand * tasks), policy)
        able = (i for i in ranking.order[: ranking.eligible] if room(i) * task_shares[i] > 1e-12)
        if (i := next(able, None)) is None:
            return tasks * task_shares
        tasks[i] = min(tasks[i] + min(step / task_shares[i], room(i)), caps[i])


@pytest.mark.parametrize("style", ["integers", "smooth"])
@pytest.mark.parametrize("mechanism", ["drf", "unb", "family"])
def test_launching_small_tasks_converges_to_the_allocation(mechanism, style):
    options = {"style": style, "most_agents": 6}
    for rng, instance, drawn in chain(
        draws.cases(mechanism, 4, **options), draws.queue_cases(mechanism, 6, **options)
    ):
        policy = draws.pinned(rng, drawn, len(instance.capacity))
        shares = run(instance, policy).dominant_shares
        errors = (np.abs(launch(instance, policy, step) - shares).max() for step in (5e-3, 1e-3))
        assert any(error < 0.01 for error in errors)


def test_an_excluded_resource_fills_no_cap_unless_it_is_all_that_the_agent_demands():
    usage = np.array([[1.0, 50, 0], [5, 0, 2]])
    instance = draws.make([[1, 0], [1, 0], [0, 1]], [100, 10], max_tasks=[20, 99, 2], usage=usage)
    ranking = rank(instance, Policy(), excluded=[1])
    assert (ranking.order.tolist(), ranking.eligible) == ([0, 1, 2], 2)


def test_whole_tasks_round_a_cap_down():
    instance = draws.make([[1]], [100], max_tasks=[2.5], usage=np.array([[2.0]]))
    assert [rank(instance, Policy(whole_tasks=whole)).eligible for whole in (False, True)] == [1, 0]
