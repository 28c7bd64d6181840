"""Trees with every rule, against their definition and on cases that can be checked by hand."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from fairalloc_server.core.calls.allocate import allocate
from fairalloc_server.core.model.budget import UNLIMITED, Budget
from fairalloc_server.core.model.economy import normalize
from fairalloc_server.core.model.order import Order
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.model.score import Score
from fairalloc_server.core.model.tree import Rules
from fairalloc_server.core.queues.forest import side_by_side
from fairalloc_server.core.queues.share import share
from tests.reference import draws, properties, queues
from tests.reference.draws import make, make_tree, run

every_order = pytest.mark.parametrize("mechanism", ["drf", "unb", "family"])
STYLES = ["integers", "smooth", "wild", "lopsided"]


@every_order
@pytest.mark.parametrize("style", ["integers", "smooth"])
def test_against_tiny_steps(mechanism, style):
    for _, instance, policy in draws.queue_cases(mechanism, 50, style=style):
        shares = run(instance, policy).dominant_shares
        assert queues.distance(instance, policy, shares, 4e-3) < 4e-3


@every_order
@pytest.mark.parametrize("style", STYLES)
def test_a_tree_without_rules_is_promised_its_split_and_gets_it(mechanism, style):
    for rng, flat, policy in draws.cases(mechanism, 40, without=draws.QUEUES, style=style):
        tree = replace(draws.tree(rng, flat.size, style), with_shapes=int(rng.integers(2)))
        instance = replace(flat, min_tasks=None, tree=tree)
        allocation = run(instance, draws.pinned(rng, policy, len(flat.capacity)))
        assert allocation.guarantees.sharing_incentive
        properties.assert_promises_hold(allocation)


@every_order
@pytest.mark.parametrize("style", STYLES)
def test_a_harmless_rule_gives_the_flat_answer(mechanism, style):
    for rng, flat, drawn in draws.cases(mechanism, 40, without=draws.QUEUES, style=style):
        policy = draws.pinned(rng, drawn, len(flat.capacity))
        rules = [
            Rules(priorities=np.full(flat.size, 3)),
            Rules(limits=np.tile(2 * flat.capacity[:, None], flat.size)),
            Rules(guarantees=np.zeros_like(flat.demand)),
        ][rng.integers(3)]
        shares = run(replace(flat, rules=rules), policy).dominant_shares
        # With rules, a light agent's part can be what a heavy one leaves of 1, with its rounding.
        expected = run(flat, policy).dominant_shares
        np.testing.assert_allclose(shares, expected, 1e-9, atol=1e-15 * (style == "lopsided"))


@every_order
@pytest.mark.parametrize("style", ["integers", "smooth", "wild"])
def test_the_last_bit_changes_nothing(mechanism, style):
    for rng, instance, policy in draws.queue_cases(mechanism, 40, style=style):
        columns = {k: getattr(instance, k) for k in ("capacity", "demand", "weights")}
        moved = {
            name: column * (1 + rng.integers(-1, 2, column.shape) * np.finfo(float).eps)
            for name, column in columns.items()
            if column is not None
        }
        expected = run(instance, policy).tasks
        np.testing.assert_allclose(run(replace(instance, **moved), policy).tasks, expected, 1e-9)


@every_order
@pytest.mark.parametrize("style", STYLES)
def test_trees_side_by_side_get_what_they_get_alone(mechanism, style):
    by_resources = defaultdict(list)
    for _, instance, policy in draws.queue_cases(mechanism, 40, style=style):
        if (economy := normalize(instance)).weighted.size and instance.has_queues:
            by_resources[len(instance.capacity)].append((economy, policy))
    for resources, cases in by_resources.items():
        economies, policies = zip(*cases, strict=True)
        score = Score.of_resource(0, resources) if mechanism == "unb" else policies[0].score
        together = share(side_by_side(economies, UNLIMITED), Order(score), UNLIMITED).shares
        alone = np.hstack([share(each, Order(score), UNLIMITED).shares for each in economies])
        np.testing.assert_allclose(together * len(economies), alone, atol=1e-9)


def limited_chain(rng, depth, resources):
    """Each group holds two leaves and the next group, and limits about half of the resources."""
    shape = resources, depth
    limits = np.linspace(1, 0.05, depth) * rng.uniform(0.5, 1, shape)
    rules = Rules(limits=np.where(rng.random(shape) < 0.5, limits, np.inf))
    tree = make_tree([depth, *range(depth - 1)], np.repeat(range(depth), 2), [60] * depth)
    demands = rng.uniform(0, 0.2, (2 * depth, resources)) * (rng.random((2 * depth, 1)) < 0.2)
    demands[range(2 * depth), rng.integers(resources, size=2 * depth)] = 1
    return make(demands, tree=replace(tree, rules=rules))


@every_order
def test_the_deepest_chain_with_limits_on_every_level(mechanism):
    rng, looks = np.random.default_rng(0), []
    instance = limited_chain(rng, 64, 3)
    policy = draws.pinned(rng, draws.policy(rng, mechanism, instance), 3)
    allocation = allocate(normalize(instance), policy, Budget(abandoned=lambda: looks.append(1)))
    assert len(looks) < 64 * 30
    properties.assert_promises_hold(allocation)
    properties.assert_told_what_stopped_them(allocation)
    expected = queues.tiny_steps(instance, policy, step=2e-4, epsilon=1e-15)
    np.testing.assert_allclose(allocation.dominant_shares, expected, atol=3e-3)


def test_rounding_leaves_no_crumb_for_a_lower_priority():
    for units in np.arange(1, 40) / 7:
        instance = make(
            [[units]] * 4,
            [12 * units],
            max_tasks=[1, 7, 4, 9],
            min_tasks=[1, 0, 0, 0],
            rules=Rules(priorities=np.array([1, 1, 1, 0])),
        )
        assert run(instance, "drf").tasks.tolist() == [1, 7, 4, 0]


def test_rounding_down_costs_no_queue_its_guarantee():
    # The three have 2/3 of a task each. By (tasks + 1) ÷ divisible tasks, the other would get all.
    tree = replace(make_tree([1], [0, 0, 0, 1], [0.01]), rules=Rules(guarantees=np.array([[2.0]])))
    instance = make([[1]] * 4, [10], tree=tree, names="abcd")
    assert run(instance, "drf").tasks == pytest.approx([2 / 3, 2 / 3, 2 / 3, 8])
    assert run(instance, Policy(whole_tasks=True)).tasks.tolist() == [1, 1, 0, 8]


def test_a_kept_gang_is_completed_first():
    instance = make([[1], [1]], [8], weights=[1, 7], gang_sizes=[4, 1], running_tasks=[3, 0])
    policy = Policy(whole_tasks=True, keep_running=True)
    assert run(replace(instance, max_tasks=np.array([9, 4.0])), policy).tasks.tolist() == [4, 4]
    assert run(instance, policy).tasks.tolist() == [3, 5]


def test_an_agent_at_a_cap_too_large_to_count_to_has_no_bottleneck():
    allocation = run(make([[1]], [1e18], max_tasks=[1e18]), Policy(whole_tasks=True))
    properties.assert_told_what_stopped_them(allocation)
