from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import nnls

from fairalloc_server.core.calls.allocate import allocate
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import normalize
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.optimum import market
from tests.reference import draws, programs, properties
from tests.reference.draws import make, run


@pytest.mark.parametrize("style", ["integers", "smooth", "wide"])
def test_prices_exist_that_prove_the_result_optimal(style):
    """The program is concave, so its optimality conditions are a proof."""
    for _, instance, _ in draws.cases("nash", 150, style=style, most_agents=15):
        demand, weights, caps = programs.normalized(instance)
        if not len(weights):
            continue
        shares = run(instance, "nash").dominant_shares[properties.weights(instance) > 0]
        full = demand[demand @ shares > 1 - 1e-10]
        tolls = np.eye(len(weights))[shares > caps * (1 - 1e-10)]
        spending = np.vstack((full, tolls)) * (shares / weights)
        assert nnls(spending.T, np.ones(len(weights)), maxiter=1000)[1] < 1e-9


def test_a_resource_that_is_just_full_but_has_no_price():
    assert run(make([[1, 1], [1, 1], [1, 0.5]]), "nash").tasks == pytest.approx([1 / 3] * 3, 1e-10)
    tasks = run(make([[1, 0.5], [0.5, 1]], weights=[2, 1]), "nash").tasks
    assert tasks == pytest.approx([2 / 3, 2 / 3], rel=1e-10)


def test_light_agents_share_what_a_heavy_one_does_not_need():
    instance = make([[1, 0], [0, 1], [0, 2]], weights=[1e9, 1e-9, 3e-9])
    assert run(instance, "nash").tasks == pytest.approx([1, 0.25, 0.375], rel=1e-10)


@pytest.mark.parametrize("style", ["integers", "smooth", "wild"])
def test_light_agents_match_a_reference_in_100_digits(style):
    for rng, drawn, _ in draws.cases("nash", 40, style=style, most_agents=6):
        instance = replace(drawn, weights=10.0 ** rng.choice([-9, -6, 0, 6], drawn.size))
        if properties.weights(instance).any():
            allocation = run(instance, "nash")
            assert allocation.exact
            np.testing.assert_allclose(allocation.tasks, programs.nash_tasks(instance), rtol=1e-9)


def test_a_light_agent_does_not_get_the_rounding_error_of_heavy_ones():
    instance = make([[1, 0], [0.2, 1], [0, 1], [1, 0.1]], weights=[1e7, 1e7, 1e-6, 1e7])
    allocation = run(instance, "nash")
    assert allocation.exact
    assert allocation.tasks[2] == pytest.approx(1.81154741e-13, rel=1e-8, abs=0)


@pytest.mark.parametrize("left", [1e-2, 1e-9, 1e-12])
def test_a_share_that_hangs_on_the_last_bits_is_not_called_exact(left):
    instance = make([[1], [1]], [3], weights=[1e15, 1], max_tasks=[3 - left, np.inf])
    allocation = run(instance, "nash")
    properties.assert_promises_hold(allocation)
    assert allocation.exact == (left > 1e-6)
    if allocation.exact:
        np.testing.assert_allclose(allocation.tasks, programs.nash_tasks(instance), rtol=1e-9)


def test_when_prices_do_not_converge_it_is_still_fair(monkeypatch):
    monkeypatch.setattr(market, "_MOST_STEPS", 3)
    allocation = run(make(np.random.default_rng(0).uniform(0.01, 1, (20, 3))), "nash")
    assert not allocation.exact
    assert "did not converge" in allocation.solver_status
    properties.assert_promises_hold(allocation)


def test_without_time_it_is_still_fair():
    instance = make(np.random.default_rng(0).uniform(0.01, 1, (20, 3)))
    allocation = allocate(normalize(instance), Policy("nash"), Budget.of(60, solver_seconds=0))
    assert not allocation.exact
    properties.assert_promises_hold(allocation)
