from dataclasses import replace

import numpy as np
import pytest

from fairalloc_server.core.evaluation.audit import Property, Violation, audit
from fairalloc_server.core.evaluation.dominance import exceeded
from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.budget import UNLIMITED
from fairalloc_server.core.model.economy import normalize
from tests.reference import draws, properties
from tests.reference.draws import make, run


def findings(instance, tasks):
    return audit(Allocation(normalize(instance), np.array(tasks, float)), UNLIMITED)


@pytest.mark.parametrize("whole_tasks", [False, True])
@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_nothing_promised_is_flagged(mechanism, whole_tasks):
    for _, instance, policy in draws.cases(mechanism, 150, seed=1):
        instance = draws.with_whole_floors(instance) if whole_tasks else instance
        allocation = run(instance, replace(policy, whole_tasks=whole_tasks))
        for broken in audit(allocation, UNLIMITED):
            assert broken is not Property.FEASIBLE
            assert not getattr(allocation.guarantees, broken.name.lower())


def test_each_planted_violation_has_its_witness():
    instance = make([[1, 2], [2, 4], [1, 0]], capacity=[12, 12], max_tasks=[9, 9, 5])

    def witnesses(tasks, broken):
        return findings(instance, tasks)[broken].witnesses

    assert findings(instance, [3, 1.5, 5]) == {}
    assert witnesses([4, 2, 4], Property.FEASIBLE) == [Violation(4, resource=1)]
    assert witnesses([3, 1.5, 6], Property.FEASIBLE) == [Violation(1, agent=2)]
    assert witnesses([1.5, 2.25, 5], Property.SHARING_INCENTIVE) == [Violation(0.5, agent=0)]
    assert witnesses([2, 2, 5], Property.ENVY_FREE) == [Violation(2, agent=0, envied=1)]
    assert witnesses([3, 1.5, 4.5], Property.PARETO_OPTIMAL) == [Violation(0.5, agent=2)]


def test_disturbed_allocations_against_the_definitions():
    definitions = {
        Property.SHARING_INCENTIVE: properties.short_of_their_split,
        Property.ENVY_FREE: properties.envious,
        Property.PARETO_OPTIMAL: properties.able_to_grow,
    }
    seen = set()
    for rng, instance, policy in draws.cases("unb", 400, style="smooth"):
        tasks = run(instance, policy).tasks * rng.choice([0, 0.5, 1, 1, 1, 1.5], instance.size)
        found = findings(instance, tasks)
        seen |= set(found)
        assert (Property.FEASIBLE not in found) == properties.is_feasible(instance, tasks)
        for broken, faulty in definitions.items():
            agents = (
                [witness.agent for witness in found[broken].witnesses] if broken in found else []
            )
            assert agents == faulty(instance, tasks)
    assert seen == set(Property)


def test_the_list_is_capped_and_the_count_is_not():
    found = findings(make(np.ones((500, 3))), [1] + [0] * 499)[Property.ENVY_FREE]
    assert (found.count, len(found.witnesses)) == (499, 100)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 6])
def test_the_search_for_envy_agrees_with_comparing_all_pairs(dimensions):
    rng = np.random.default_rng(dimensions)
    points = rng.dirichlet([1] * (dimensions + 1), 1500).T[:-1].round(2)
    queries = np.where(rng.random(points.shape) < 0.1, -1, points)
    expected = (points[:, None, :] > queries[:, :, None]).all(axis=0).any(axis=1)
    assert 0 < expected.sum() < 1500
    assert (exceeded(queries, points, UNLIMITED) == expected).all()
