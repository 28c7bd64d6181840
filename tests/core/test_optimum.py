"""Both optima against the written-out program."""

import tracemalloc

import numpy as np
import pytest

from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.errors import Feature, SolverError
from fairalloc_server.core.model.policy import Objective, Policy
from fairalloc_server.core.optimum import solver
from tests.reference import draws, programs, properties
from tests.reference.draws import evaluate, make, run


def assert_optimal(instance):
    benchmarks = evaluate(instance).benchmarks
    for goal, benchmark in benchmarks.items():
        expected = programs.optimum(instance, goal.name.lower())
        assert benchmark.allocation.exact
        assert (benchmark.value, benchmark.upper_bound) == pytest.approx((expected,) * 2, rel=1e-7)
        properties.assert_promises_hold(benchmark.allocation)
    return benchmarks


@pytest.mark.parametrize("style", ["integers", "smooth", "wide"])
@pytest.mark.parametrize(
    "features",
    [(), (Feature.WEIGHTS,), (Feature.ANY_RESOURCES, Feature.ZERO_DEMANDS, Feature.WEIGHTS)],
)
def test_without_caps(features, style):
    for seed in range(50):
        rng = np.random.default_rng(seed)
        assert_optimal(draws.instance(rng, features, most_agents=25, style=style))


@pytest.mark.parametrize("style", ["integers", "smooth"])
def test_with_caps_against_enumeration(style):
    for _, instance, _ in draws.cases("fair-optimum", 60, most_agents=7, style=style):
        assert_optimal(instance)


def test_an_agent_at_its_cap_may_envy():
    # The second agent is content with 0.4, so its twin may take all the rest.
    instance = make([[1, 0.01], [0.3, 1], [0.3, 1]], max_tasks=[np.inf, 0.4, np.inf])
    first = 0.7 / 0.997
    assert run(instance, "fair-optimum").tasks == pytest.approx([first, 0.4, 0.6 - first / 100])


def test_the_best_utilization_comes_with_the_best_welfare_that_it_allows():
    for _, instance, _ in draws.cases(
        "fair-optimum", 150, without={Feature.CAPS}, style="integers"
    ):
        best = evaluate(instance).benchmarks[Objective.UTILIZATION]
        expected = programs.optimum(instance, "welfare", utilization=best.value * (1 - 1e-10))
        welfare = best.allocation.weighted_values()[Objective.WELFARE]
        assert welfare == pytest.approx(expected, rel=1e-7)


def test_the_gap_closes_across_the_whole_range_of_inputs():
    for _, instance, _ in draws.cases("fair-optimum", 500, style="wild", most_agents=9):
        assert all(best.allocation.exact for best in evaluate(instance).benchmarks.values())


def test_two_resources_need_no_solver(monkeypatch):
    monkeypatch.delattr(solver.highspy, "Highs")
    best = evaluate(make([[1, 0.4], [1, 0.2], [0.2, 1]])).benchmarks
    assert [best[goal].value for goal in Objective] == pytest.approx([29 / 18, 1])


def test_duplicates_merge():
    kinds = np.random.default_rng(0).uniform(0.01, 1, (12, 4))
    few, many = (evaluate(make(np.tile(kinds, (n, 1)))).benchmarks for n in (1, 10_000))
    for goal in Objective:
        assert many[goal].allocation.exact
        assert many[goal].value == pytest.approx(few[goal].value, rel=1e-9)


@pytest.mark.parametrize("seconds", [0, 0.01, 0.03])
def test_short_of_time_the_answer_is_fair_and_the_bounds_hold(seconds):
    instance = make(np.random.default_rng(1).uniform(0.01, 1, (400, 4)))
    exact = evaluate(instance).benchmarks
    hurried = evaluate(instance, ["drf", "unb"], Budget.of(60, solver_seconds=seconds))
    for goal, benchmark in hurried.benchmarks.items():
        assert (
            benchmark.value * (1 - 1e-9) <= exact[goal].value <= benchmark.upper_bound * (1 + 1e-9)
        )
        assert not benchmark.allocation.exact or seconds
        assert not hurried.report(benchmark.allocation).findings
    assert all(min(report.ratios.values()) >= 1 - 1e-9 for report in hurried.policy_reports())


def test_no_matrix_of_all_pairs_is_held():
    agents = 6000
    instance = make(np.random.default_rng(2).uniform(0.01, 1, (agents, 3)))
    tracemalloc.start()
    evaluation = evaluate(instance, ["unb", "nash"], Budget.of(60, solver_seconds=1.5))
    reports = list(evaluation.policy_reports())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not any(report.findings for report in reports)
    assert peak < agents**2 / 2  # half of what one byte a pair would take


def test_a_solver_failure_is_an_error(monkeypatch):
    monkeypatch.setitem(solver._OPTIONS, "simplex_iteration_limit", 0)
    with pytest.raises(SolverError):
        run(make(np.random.default_rng(3).uniform(0.01, 1, (30, 4))), Policy("fair-optimum"))


def test_a_tie_break_that_leaves_the_solver_a_thin_slice():
    demands = [[0.02, 0.01, 20], [400, 0.002, 8e-5], [0.002, 3, 9000], [20, 20, 0.03]]
    demands += [[3e-5, 2e4, 400], [6000, 0.1, 1e-5], [0.7, 1e-5, 3], [1000, 20, 8e-5]]
    caps = [np.inf, 2e-4, np.inf, np.inf, 0.07, np.inf, 1, np.inf]
    instance = make(
        demands, [800, 6e6, 400], weights=[1, 1, 1, 0.02, 1, 1, 2e4, 3000], max_tasks=caps
    )
    allocation = run(instance, Policy("fair-optimum", Objective.UTILIZATION))
    properties.assert_promises_hold(allocation)
    assert allocation.exact
    # linprog drops the smallest of these coefficients, and falls short by 1e-4 of the value.
    assert 1 <= allocation.utilization / programs.optimum(instance, "utilization") < 1.001


@pytest.mark.parametrize("mechanism", ["fair-optimum", "nash"])
def test_the_error_of_a_search_is_not_left_to_agents_of_weight_zero(mechanism):
    for _, instance, policy in draws.cases(mechanism, 300, style="integers"):
        shares = run(instance, policy).dominant_shares
        assert not ((shares > 0) & (shares < 1e-10)).any()
