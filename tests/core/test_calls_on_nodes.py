"""Audits, proposals, Rank and Tune where the cluster has nodes."""

from dataclasses import replace

import numpy as np
import pytest

from fairalloc_server.core.calls.rank import rank
from fairalloc_server.core.calls.tune import Sample, tune
from fairalloc_server.core.evaluation.audit import audit
from fairalloc_server.core.evaluation.findings import Property, Violation
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.budget import UNLIMITED, Budget
from fairalloc_server.core.model.economy import normalize
from fairalloc_server.core.model.policy import Objective, Policy
from fairalloc_server.core.model.tree import Rules
from tests.reference import draws, nodes, properties, queues
from tests.reference.draws import evaluate, make, on_nodes, run

every_mechanism = pytest.mark.parametrize("mechanism", draws.ON_NODES)


def report(instance, tasks):
    return evaluate(instance).report(Allocation(normalize(instance), np.array(tasks, float)))


@every_mechanism
@pytest.mark.parametrize("rules", [False, True])
def test_nothing_promised_is_flagged(mechanism, rules):
    for style in "integers", "lopsided":
        for _, instance, policy in draws.node_cases(mechanism, 6, rules=rules, style=style, seed=4):
            allocation = run(instance, policy)
            kept, promised = properties.kept(instance, policy.keep_running), allocation.guarantees
            excused = {
                Property.FEASIBLE: not properties.is_feasible(instance, kept),
                Property.SHARING_INCENTIVE: not promised.sharing_incentive,
                Property.ENVY_FREE: not promised.envy_free,
            }
            assert all(excused.get(broken) for broken in audit(allocation, UNLIMITED))


def test_guarantees_under_tsf_are_audited_in_its_order():
    # Both are guaranteed all of a resource, and compete for the small node's third one.
    rules = Rules(guarantees=np.array([[10, np.nan], [np.nan, 10], [np.nan, np.nan]]))
    agents = make([[1, 0, 1], [0, 1, 1]], rules=rules)
    instance = on_nodes(agents, [[5, 5, 4], [5, 0, 5], [0, 5, 1]], [0, 1, 1], [[1, 0], [1, 0]])
    allocation = run(instance, "tsf")
    assert allocation.tasks == pytest.approx([4 * 9 / 14, 4 * 5 / 14])
    assert Property.GUARANTEES_MET not in audit(allocation, UNLIMITED)


def test_a_proposal_is_cut_in_proportion_but_credited_with_the_most_that_fits():
    instance = on_nodes(make([[1, 0], [1, 4]]), [[4, 16], [12, 0]], [0, 1], [[1, 0], [1, 0]])
    found = report(instance, [4, 4])
    assert found.findings[Property.PLACEABLE].witnesses == [
        Violation(pytest.approx(2), agent) for agent in (0, 1)
    ]
    assert found.placeable == pytest.approx(1 / 1.25)


def test_tasks_proposed_for_an_agent_with_no_usable_node_count_as_left_out():
    instance = on_nodes(make([[1, 1], [1, 0]]), [[4, 0], [4, 8]], [0, 1], [[1, 0], [1, 1]])
    assert report(instance, [2, 6]).placeable == pytest.approx(0.75)


@pytest.mark.parametrize(("mechanism", "evaluated"), [("drf", False), ("drf", True), ("tsf", True)])
def test_our_own_tight_packings_are_placeable_as_proposals(mechanism, evaluated):
    policy = Policy(mechanism, whole_tasks=True)
    for rng in map(np.random.default_rng, (2, 6, 7)):
        instance = on_nodes(make(rng.integers(1, 12, (12, 3))), rng.integers(16, 48, (30, 3)))
        proposal = Allocation(normalize(instance), run(instance, policy).tasks, whole_tasks=True)
        found = evaluate(instance, [policy] * evaluated).report(proposal)
        assert found.placeable == pytest.approx(1)
        assert Property.PLACEABLE not in found.findings


def test_proposals_against_the_definitions():
    seen = set()
    for rng, instance, policy in draws.node_cases("drf", 40, style="smooth"):
        source = instance if rng.random() < 0.6 else replace(instance, nodes=None, pools=None)
        tasks = run(source, policy).tasks * rng.choice([0.5, 1, 1, 1], instance.size)
        found, shares = report(instance, tasks), tasks * nodes.task_shares(instance)
        placed = nodes.tasks_by_node(found.allocation)
        seen |= set(found.findings)

        def flagged(broken, findings=found.findings):
            return [each.agent for each in findings[broken].witnesses] if broken in findings else []

        most, _ = nodes.Program(instance).most(0 * shares, np.diag(shares), 1, shares)
        assert found.placeable * shares.sum() == pytest.approx(most, abs=1e-8)
        left_out = np.zeros(instance.size)
        for witness in getattr(found.findings.get(Property.PLACEABLE), "witnesses", ()):
            left_out[witness.agent] = witness.amount
        nodes.assert_placed(found.allocation, tasks - left_out)
        assert left_out.any() == (most < shares.sum() - 1e-8)
        assert flagged(Property.SHARING_INCENTIVE) == nodes.short_of_their_split(instance, tasks)
        assert flagged(Property.ENVY_FREE) == nodes.envious(instance, tasks, placed)
        if not left_out.any():
            can_grow = nodes.possible_gain(instance, tasks) > 10 * nodes.NO_GAIN
            assert bool(flagged(Property.PARETO_OPTIMAL)) == can_grow
    assert len(seen) == 4


@every_mechanism
def test_rank_against_sorting_by_the_definition(mechanism):
    for rng, drawn, policy in draws.node_cases(mechanism, 30, rules=True, style="integers"):
        instance = replace(drawn, usage=draws.numbers(rng, drawn.demand.shape, "integers") - 1)
        expected, anywhere = queues.rank(instance, policy)
        ranking = rank(instance, policy)
        assert [i for i in ranking.order[: ranking.eligible] if i not in anywhere] == expected


def test_tsf_ranks_by_the_tasks_that_each_could_run_alone():
    agents = make([[1, 0], [1, 1]], usage=np.array([[3.0, 2], [0, 2]]))
    instance = on_nodes(agents, [[10, 2], [2, 10]])  # 3 tasks of 12, and 2 of 4
    assert [rank(instance, Policy(name)).order[0] for name in ("drf", "tsf")] == [1, 0]


def test_tune_reports_what_the_nodes_hold():
    demands = [[1, 0.2], [1, 0.3], [1, 0.25], [0.1, 1]]
    instance = on_nodes(make(demands), [[6, 4], [4, 6]], [0, 1], [[1, 1], [1, 1], [1, 1], [1, 0]])
    samples = [Sample(instance, np.arange(2))] * 2
    tuning = tune(samples, 2, Objective.WELFARE, Budget(solver_deadline=0))
    pooled = run(replace(instance, nodes=None, pools=None), "drf")
    assert tuning.drf_value == pytest.approx(nodes.max_min_shares(instance, "drf").sum())
    assert tuning.value == pytest.approx(
        run(instance, Policy("family", score=tuning.score)).welfare
    )
    assert tuning.drf_value < min(tuning.value, pooled.welfare)
