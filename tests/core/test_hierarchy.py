from dataclasses import replace

import numpy as np
import pytest

from tests.reference import draws, slow
from tests.reference.draws import make, make_tree, run


def flat_cases(count, **options):
    return draws.cases("drf", count, without=draws.QUEUES, **options)


@pytest.mark.parametrize("style", ["integers", "smooth", "wild"])
def test_a_chain_of_groups_over_everyone_changes_nothing(style):
    for _, flat, _ in flat_cases(150, style=style):
        chain = make_tree([3, 0, 1], [2] * flat.size, weights=[1e-9, 7, 1e9])
        expected = slow.family(flat, max)
        np.testing.assert_allclose(run(replace(flat, tree=chain), "drf").tasks, expected, rtol=1e-9)


@pytest.mark.parametrize("style", ["integers", "smooth", "wild"])
def test_a_group_around_each_agent_changes_nothing(style):
    for _, flat, _ in flat_cases(150, style=style):
        tree = make_tree([flat.size] * flat.size, range(flat.size), flat.weights)
        wrapped = replace(flat, weights=None, tree=tree)
        np.testing.assert_allclose(run(wrapped, "drf").tasks, slow.family(flat, max), rtol=1e-9)


def test_flat_groups_tie_as_typed():
    # Both groups sit at 0.3 of the CPU, one as 3 × 0.1, and then split the GPUs that c leaves.
    instance = make(
        [[0.1, 0], [0, 1], [0.3, 0], [0, 1], [0, 1]],
        weights=[100, 1, 100, 1, 2],
        max_tasks=[3, np.inf, 1, np.inf, np.inf],
        tree=make_tree([2, 2], [0, 0, 1, 1, 2]),
    )
    assert run(instance, "drf").tasks == pytest.approx([3, 0.2, 1, 0.2, 0.6], rel=1e-12)


def test_the_deepest_tree_with_the_most_uneven_weights():
    tree = make_tree([64, *range(63)], [64, *range(64)], weights=[1e-9] * 64)
    instance = make([[1, 0]] * 64 + [[0, 1]], weights=[1e9] * 65, tree=tree)
    tasks = run(instance, "drf").tasks
    assert (tasks[0], tasks[-1]) == pytest.approx((1, 1))
