"""The paper's worst cases: never passed, and approached by its constructions."""

import math

import numpy as np
import pytest

from fairalloc_server.core.model.policy import Objective, Policy
from tests.reference.draws import evaluate, make

WELFARE, UTILIZATION = Objective
TWO = ["drf", "unb", "bal", "bal-star", "hybrid", Policy("hybrid", UTILIZATION)]


def lopsided(rng, resources):
    """Demands near 0 and near 1 are the ones that strain the bounds."""
    n = rng.integers(2, 30)
    demands = rng.beta(*rng.choice([0.15, 0.5, 2], 2), (n, resources)).clip(1e-6, 1)
    demands[range(n), rng.choice(resources, n, p=rng.dirichlet([1] * resources))] = 1
    return make(demands)


@pytest.mark.parametrize(("resources", "count"), [(2, 600), (3, 150), (5, 100)])
def test_no_random_instance_passes_a_stated_bound(resources, count):
    pinned = [Policy("unb", special_resource=r) for r in range(resources)]
    policies = [*(TWO if resources == 2 else ["drf", "unb"]), *pinned]
    checked = 0
    for seed in range(count):
        instance = lopsided(np.random.default_rng(seed), resources)
        for report in evaluate(instance, policies).policy_reports():
            for goal, bound in report.bounds.items():
                assert 1 - 1e-9 <= report.ratios[goal] <= bound * (1 + 1e-9)
                checked += 1
    assert checked > 3 * count


def worst_case(mechanism, n, alpha):
    minority, e = round(n * alpha), 1 / n
    majority = n - minority
    if mechanism == "drf":
        return [[1, e]] * majority + [[e / 2, 1]] + [[1 - e, 1]] * (minority - 1)
    if mechanism == "unb":
        return [[1, e]] + [[1, 1 - e]] * (majority - 1) + [[e, 1]] * minority
    return [[1, e * e]] * majority + [[1 / majority, 1]] + [[1 - e * e, 1]] * (minority - 1)


def report_on(demands, policy):
    return next(evaluate(make(demands), [policy]).policy_reports())


@pytest.mark.parametrize(
    ("mechanism", "expected"),
    [
        ("drf", [1.745, 3.958]),
        ("unb", [1.248, 1.332]),
        ("bal", [1.270, 1.597]),
    ],
)
def test_the_constructions_at_400_agents(mechanism, expected):
    ratios = report_on(worst_case(mechanism, 400, 0.25), mechanism).ratios
    assert [ratios[WELFARE], ratios[UTILIZATION]] == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("alpha", [0.1, 0.25, 0.45])
@pytest.mark.parametrize("mechanism", ["drf", "unb", "bal", "bal-star"])
def test_the_constructions_approach_their_bounds(mechanism, alpha):
    report = report_on(worst_case(mechanism, 20_000, alpha), mechanism)
    assert report.alpha == alpha
    assert report.ratios == pytest.approx(report.bounds, rel=1e-3)


@pytest.mark.parametrize("mechanism", ["drf", "unb"])
def test_the_construction_for_three_resources_approaches_its_bound(mechanism):
    n, e = 4000, 1 / 4000**2
    demands = [[1, 1 - e, e]] * (n // 2) + [[1, e, e], [e * e, 1, e], [e, e, 1]]
    report = report_on(demands + [[0.2, 1, e]] * (n // 2 - 3), mechanism)
    assert report.ratios[WELFARE] == pytest.approx(report.bounds[WELFARE], rel=5e-3)
    assert UTILIZATION not in report.bounds


def test_a_hybrid_has_its_own_bound_for_its_objective_and_its_branchs_for_the_other():
    demands = [[1, 0.5]] * 9 + [[0.5, 1]]
    assert report_on(demands, "hybrid").bounds == pytest.approx(
        {WELFARE: 3 - math.sqrt(3) + 1 / 20, UTILIZATION: 1 / 0.9}
    )
    assert report_on(demands, Policy("hybrid", UTILIZATION)).bounds == pytest.approx(
        {WELFARE: 1.1, UTILIZATION: 3 / 1.9}
    )


def test_an_idle_third_resource_voids_the_bounds_for_two():
    demands = [[1, 0.01, 0.01]] * 56 + [[0.05, 1, 0.0001]] + [[0.3, 1, 0.01]] * 3
    report = report_on(demands, "unb")
    assert report.ratios[WELFARE] == pytest.approx(1.9286 / 1.4333, rel=1e-4)
    assert 1 + report.alpha < report.ratios[WELFARE] < report.bounds[WELFARE]
    assert report_on(demands, "hybrid").bounds == {}


@pytest.mark.parametrize(
    ("instance", "policy"),
    [
        (make([[1, 0.5], [1, 0.2], [0.5, 1]]), Policy("unb", special_resource=1)),
        (make([[1, 0.5], [0.5, 1]], weights=[1, 2]), "drf"),
        (make([[1, 0.5], [0.5, 1]], max_tasks=[0.1, 9]), "drf"),
        (make([[1, 0], [0.5, 1]]), "drf"),
        (make([[1, 0.5], [1, 0.2]]), "drf"),
    ],
)
def test_no_bound_is_stated_outside_its_proof(instance, policy):
    assert next(evaluate(instance, [policy]).policy_reports()).bounds == {}
