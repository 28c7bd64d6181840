"""The family for any monotone Python function."""

import math

import numpy as np
import pytest

from fairalloc_server.core.model.policy import Policy
from tests.reference import draws, properties
from tests.reference.draws import make, run


def test_a_score_written_as_a_function_gives_the_same_allocation():
    for _, instance, policy in draws.cases(
        "family", 25, without=draws.QUEUES, most_agents=4, style="smooth"
    ):

        def g(bundle, score=policy.score):
            norm = (score.coefficients @ bundle**score.exponent) ** (1 / score.exponent)
            return norm + score.dominant * bundle.max()

        by_function = run(instance, Policy("family", score=g))
        np.testing.assert_allclose(by_function.tasks, run(instance, policy).tasks, rtol=1e-9)


def test_a_function_that_does_not_scale_linearly():
    # Both rise, at equal g = v0² + v1, until resource 1 is full.
    allocation = run(make([[1, 0.5], [0.2, 1]]), Policy("family", score=lambda v: v[0] ** 2 + v[1]))
    a, b = allocation.tasks
    assert a**2 + a / 2 == pytest.approx((b / 5) ** 2 + b, rel=1e-10)
    assert a / 2 + b == pytest.approx(1, rel=1e-10)


@pytest.mark.parametrize(
    "g", [math.prod, lambda v: np.log1p(5 * v).sum(), lambda v: math.exp(v[0]) - 9, min]
)
def test_promises_hold(g):
    for _, instance, _ in draws.cases(
        "family", 12, without=draws.QUEUES, most_agents=4, style="smooth"
    ):
        properties.assert_promises_hold(run(instance, Policy("family", score=g)))
