"""The fast code against the paper's rounds in exact fractions."""

import random
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

from fairalloc_server.core.model.policy import Objective, Policy
from fairalloc_server.core.model.score import Score
from tests.reference import paper_rounds
from tests.reference.draws import make, run

TWO_RESOURCES = {
    "drf": (Policy("drf"), paper_rounds.drf),
    "unb": (Policy("unb"), paper_rounds.unb),
    "bal": (Policy("bal"), paper_rounds.bal),
    "bal-star": (Policy("bal-star"), partial(paper_rounds.bal, starred=True)),
    "welfare-hybrid": (Policy("hybrid"), partial(paper_rounds.hybrid, objective="welfare")),
    "utilization-hybrid": (
        Policy("hybrid", Objective.UTILIZATION),
        partial(paper_rounds.hybrid, objective="utilization"),
    ),
}


def draw(seed, resources):
    """Coarse grids bring ties and (1, 1); a lean of 0 or 1 puts everyone in one camp."""
    rng = random.Random(seed)
    grid, lean = rng.choice([2, 4, 100, 10**9]), rng.choice([0, 0.2, 0.5, 0.8, 1])
    demands = []
    for _ in range(rng.choice([1, 2, 3, 5, 8, 21])):
        row = [Fraction(rng.randint(1, grid), grid) for _ in range(resources)]
        row[0 if rng.random() < lean else rng.randrange(1, resources)] = Fraction(1)
        demands.append(row)
    return demands


def majority_first(demands):
    first, second = (sum(d[r] > d[1 - r] for d in demands) for r in (0, 1))
    return demands if first >= second else [d[::-1] for d in demands]


def assert_agree(allocation, expected):
    np.testing.assert_allclose(allocation.tasks, np.array(expected, float), rtol=1e-11)


@pytest.mark.parametrize("name", TWO_RESOURCES)
def test_two_resources(name):
    policy, rounds = TWO_RESOURCES[name]
    for seed in range(300):
        demands = draw(seed, 2)
        assert_agree(run(make(demands), policy), rounds(majority_first(demands)))


@pytest.mark.parametrize("name", TWO_RESOURCES)
def test_a_third_resource_that_never_binds_changes_nothing(name):
    policy, rounds = TWO_RESOURCES[name]
    for seed in range(50):
        demands = draw(seed, 2)
        widened = [[min(d) / 2, *d] for d in demands]
        if any(d[0] != d[1] for d in demands):
            assert_agree(run(make(widened), policy), rounds(majority_first(demands)))


@pytest.mark.parametrize("resources", [2, 3, 5])
def test_unb_is_the_family_member_for_one_resource(resources):
    for seed in range(100):
        demands, special = draw(seed, resources), seed % resources
        expected = paper_rounds.family(demands, lambda v, special=special: v[special])
        assert_agree(run(make(demands), Policy("unb", special_resource=special)), expected)


@pytest.mark.parametrize("dominant", [0, 3, -1])
def test_linear_scores(dominant):
    def g(v):
        return v[0] + 2 * v[1] + 5 * v[2] + dominant * max(v)

    policy = Policy("family", score=Score(np.array([1.0, 2, 5]), dominant=dominant))
    for seed in range(100):
        demands = draw(seed, 3)
        assert_agree(run(make(demands), policy), paper_rounds.family(demands, g))


def test_a_negative_dominant_term_loses_no_digits():
    demands = [[1, Fraction(1, 10**18)], [Fraction(3, 10**18), 1], [1, Fraction(2, 10**18)]]
    policy = Policy("family", score=Score(np.ones(2), dominant=-1))
    assert_agree(run(make(demands), policy), paper_rounds.family(demands, min))


@pytest.mark.parametrize(
    ("minority", "welfare", "utilization"),
    [
        (27, "unb", "unb"),
        (28, "bal-star", "unb"),
        (33, "bal-star", "unb"),
        (34, "bal-star", "bal-star"),
    ],
)
def test_hybrids_name_their_branch(minority, welfare, utilization):
    instance = make([[1, 0.5]] * (100 - minority) + [[0.5, 1]] * minority)
    assert run(instance, Policy("hybrid")).mechanism == welfare
    assert run(instance, Policy("hybrid", Objective.UTILIZATION)).mechanism == utilization
