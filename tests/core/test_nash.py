import numpy as np
import pytest
from scipy.optimize import nnls

from fairalloc_server.core.calls.allocate import allocate
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import normalize
from fairalloc_server.core.model.policy import Policy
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


def test_without_time_it_is_still_fair():
    instance = make(np.random.default_rng(0).uniform(0.01, 1, (20, 3)))
    allocation = allocate(normalize(instance), Policy("nash"), Budget.of(60, solver_seconds=0))
    assert not allocation.exact
    properties.assert_promises_hold(allocation)
