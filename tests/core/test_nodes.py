"""Divisible tasks on nodes, against their definition and on cases that can be checked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from fairalloc_server.core.calls.allocate import allocate
from fairalloc_server.core.model.allocation import Guarantees
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import normalize
from fairalloc_server.core.model.errors import OutOfTimeError
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.model.tree import Rules
from fairalloc_server.core.optimum import highs
from tests.reference import draws, exact_nodes, nodes, properties, queues
from tests.reference.draws import make, make_tree, on_nodes, run

every_mechanism = pytest.mark.parametrize("mechanism", draws.ON_NODES)


def both_kinds_of_case(mechanism, count, style, seed=0):
    for rules in False, True:
        yield from draws.node_cases(mechanism, count, rules=rules, style=style, seed=seed)


@pytest.mark.parametrize("mechanism", ["drf", "tsf"])
@pytest.mark.parametrize("style", ["integers", "smooth"])
def test_against_one_program_for_each_level(mechanism, style):
    for _, instance, policy in draws.node_cases(mechanism, 20, style=style):
        expected = nodes.max_min_shares(instance, mechanism)
        np.testing.assert_allclose(run(instance, policy).dominant_shares, expected, atol=1e-7)


@pytest.mark.parametrize("mechanism", ["drf", "tsf"])
@pytest.mark.parametrize("style", ["lopsided", "wild"])
def test_uneven_numbers_against_the_same_in_fractions(mechanism, style):
    for _, instance, policy in draws.node_cases(
        mechanism, 30 if style == "lopsided" else 8, style=style
    ):
        allocation, expected = (
            run(instance, policy),
            exact_nodes.max_min_shares(instance, mechanism),
        )
        assert allocation.exact
        nodes.assert_placed(allocation)
        np.testing.assert_allclose(allocation.dominant_shares, expected, 1e-8, atol=1e-15)


@every_mechanism
@pytest.mark.parametrize("style", ["integers", "smooth"])
def test_every_rule_against_tiny_steps(mechanism, style):
    for _, instance, policy in draws.node_cases(mechanism, 4, rules=True, style=style, seed=1):
        shares = run(instance, policy).dominant_shares
        assert queues.distance(instance, policy, shares, 4e-3) < 4e-3


@every_mechanism
@pytest.mark.parametrize("style", ["integers", "smooth", "lopsided"])
def test_promises_hold(mechanism, style):
    for _, instance, policy in both_kinds_of_case(mechanism, 6, style, seed=2):
        allocation = run(instance, policy)
        nodes.assert_promises_hold(allocation, policy.keep_running)
        nodes.assert_told_what_stopped_them(allocation)


@pytest.mark.parametrize(
    ("policy", "changes", "promised"),
    [
        (Policy(), {}, "EF PO SP"),
        (Policy("unb", special_resource=0), {}, "EF PO SP"),
        (Policy("unb"), {}, "PO"),
        (Policy("tsf"), {}, "SI EF PO SP"),
        (Policy("tsf"), {"pools": np.array([[True, True], [True, False]])}, "EF PO SP"),
        (Policy(), {"tree": make_tree([1], [0, 1])}, "PO"),
        (Policy("tsf"), {"rules": Rules(priorities=np.array([0, 1]))}, "PO"),
        (Policy(), {"min_tasks": np.ones(2)}, "PO"),
        (Policy(keep_running=True), {}, "PO"),
    ],
)
def test_what_is_promised(policy, changes, promised):
    instance = on_nodes(make([[1, 2], [2, 1]]), [[4, 12], [12, 4]], [0, 1])
    expected = Guarantees(*(name in promised for name in ("SI", "EF", "PO", "SP")))
    assert run(replace(instance, **changes), policy).guarantees == expected


@every_mechanism
def test_equal_nodes_are_one_pool(mechanism):
    for rng, instance, policy in draws.queue_cases(mechanism, 8, style="integers"):
        pooled = replace(instance, running_tasks=None)
        expected = run(pooled, policy).tasks
        for pools in [0], [0] * 5, rng.permutation(3):
            split = on_nodes(pooled, [pooled.capacity / len(pools)] * len(pools), pools)
            np.testing.assert_allclose(run(split, policy).tasks, expected, 1e-9)


@every_mechanism
@pytest.mark.parametrize("style", ["integers", "smooth"])
def test_order_units_and_the_last_bit_change_nothing(mechanism, style):
    for rng, instance, policy in both_kinds_of_case(mechanism, 3, style, seed=3):
        expected, cluster = run(instance, policy).tasks, instance.nodes
        agents, machines = rng.permutation(instance.size), rng.permutation(cluster.size)
        reordered = replace(cluster, capacity=cluster.capacity[:, machines])
        shuffled = replace(
            instance.take(agents), nodes=replace(reordered, pools=cluster.pools[machines])
        )
        np.testing.assert_allclose(run(shuffled, policy).tasks, expected[agents], 1e-9)

        demand, capacity = (
            amounts * (1 + rng.integers(-1, 2, amounts.shape) * np.finfo(float).eps)
            for amounts in (instance.demand, cluster.capacity)
        )
        moved = replace(instance, demand=demand, nodes=replace(cluster, capacity=capacity))
        for changed in moved, draws.in_units(instance, 10 ** rng.uniform(-6, 6, len(demand))):
            np.testing.assert_allclose(run(changed, policy).tasks, expected, 1e-9)


def test_many_kinds_open_to_all():
    rng = np.random.default_rng(0)
    instance = on_nodes(make(rng.uniform(0.05, 1, (30, 3))), rng.uniform(0.1, 10, (30, 3)))
    allocation, expected = run(instance, "drf"), nodes.max_min_shares(instance, "drf")
    nodes.assert_placed(allocation)
    np.testing.assert_allclose(allocation.dominant_shares, expected, atol=1e-7)


def test_unlinked_pools_are_settled_together(monkeypatch):
    solves, solve, sizes = [], highs.run, np.arange(1.0, 61)
    monkeypatch.setattr(highs, "run", lambda *given: solves.append(1) or solve(*given))
    instance = on_nodes(make([[1]] * 60), sizes[:, None], range(60), np.eye(60))
    assert run(instance, "drf").tasks == pytest.approx(sizes)
    assert len(solves) < 15


def test_an_agent_with_no_usable_node_takes_no_part():
    instance = on_nodes(make([[1, 1], [1, 0]]), [[4, 0], [4, 2]], [0, 1], [[1, 0], [1, 1]])
    allocation = run(instance, "drf")
    assert allocation.tasks == pytest.approx([0, 8])
    assert (allocation.bottleneck_pools[0], allocation.bottlenecks[0]) == (0, 1)


def test_kept_tasks_that_overfill_a_pool_stay_and_leave_it_closed():
    running = make([[1]] * 3, running_tasks=[6, 0, 0])
    instance = on_nodes(running, [[4], [10]], [0, 1], [[1, 0], [1, 0], [1, 1]])
    allocation = run(instance, Policy(keep_running=True))
    placed = nodes.tasks_by_node(allocation)
    assert placed[:, 0] == pytest.approx([6, 0, 0])
    assert placed[:, 1] == pytest.approx([0, 0, 10])
    assert allocation.vacancy.overfull.tolist() == [0]


@every_mechanism
def test_kept_tasks_are_never_cut_and_keep_the_room_that_they_can_use(mechanism):
    for rng, drawn, policy in draws.node_cases(mechanism, 8, style="smooth"):
        running = np.minimum(rng.uniform(0, 12, drawn.size), properties.caps(drawn))
        instance = replace(drawn, running_tasks=running)
        allocation = run(instance, replace(policy, keep_running=True))
        kept, unit = properties.kept(instance, True), nodes.task_shares(instance)
        assert properties.is_feasible(instance, allocation.tasks, kept)
        program, growth = nodes.Program(instance), (allocation.tasks - kept) * unit
        alone, beside = (
            program.most(held, np.diag(kept * unit), 1)[0] for held in (0 * unit, growth)
        )
        assert beside == pytest.approx(alone, abs=1e-6)


@every_mechanism
@pytest.mark.parametrize("failing", [True, False])
def test_without_a_solver_the_answer_fits_and_promises_nothing(mechanism, failing, monkeypatch):
    if failing:
        monkeypatch.setattr(highs, "run", lambda *_: highs.Status.kSolveError)
    budget, inexact = Budget() if failing else Budget(solver_deadline=0), 0
    for _, drawn, policy in both_kinds_of_case(mechanism, 8, "smooth"):
        instance = replace(drawn, running_tasks=None)
        allocation = allocate(normalize(instance), policy, budget)
        nodes.assert_placed(allocation)
        assert properties.is_feasible(instance, allocation.tasks)
        if allocation.exact:  # it needed no solver
            nodes.assert_promises_hold(allocation)
        else:
            inexact += 1
            assert allocation.guarantees == Guarantees()
            assert allocation.solver_status
    assert inexact >= 8


def test_the_loop_keeps_to_the_deadline():
    instance = on_nodes(make([[1, 2], [2, 1]]), [[4, 12], [12, 4]])
    with pytest.raises(OutOfTimeError):
        allocate(normalize(instance), Policy(), Budget(deadline=0))
