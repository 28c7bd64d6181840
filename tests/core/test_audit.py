from dataclasses import replace

import numpy as np
import pytest

from fairalloc_server.core.evaluation.audit import audit
from fairalloc_server.core.evaluation.dominance import exceeded
from fairalloc_server.core.evaluation.findings import Property, Violation
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.budget import UNLIMITED
from fairalloc_server.core.model.economy import normalize
from fairalloc_server.core.model.tree import Rules
from tests.reference import draws, properties
from tests.reference.draws import make, make_tree, run


def findings(instance, tasks, whole_tasks=False):
    proposal = Allocation(normalize(instance), np.array(tasks, float), whole_tasks=whole_tasks)
    return audit(proposal, UNLIMITED)


@pytest.mark.parametrize("whole_tasks", [False, True])
@pytest.mark.parametrize("mechanism", draws.IN_ONE_POOL)
def test_nothing_promised_is_flagged(mechanism, whole_tasks):
    for rng, instance, policy in draws.cases(mechanism, 150, seed=1):
        instance = draws.for_whole_tasks(rng, instance) if whole_tasks else instance
        allocation = run(instance, replace(policy, whole_tasks=whole_tasks))
        kept, promised = properties.kept(instance, policy.keep_running), allocation.guarantees
        excused = {
            Property.FEASIBLE: not properties.is_feasible(instance, kept),
            Property.WHOLE_TASKS: (kept % properties.gangs(instance)).any(),
            Property.SHARING_INCENTIVE: not promised.sharing_incentive,
            Property.ENVY_FREE: not promised.envy_free,
        }
        assert [broken for broken in audit(allocation, UNLIMITED) if not excused.get(broken)] == []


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


def test_each_planted_violation_of_a_rule_has_its_witness():
    rules = Rules(limits=np.array([[8.0]]), guarantees=np.array([[4.0]]))
    tree = replace(make_tree([1], [0, 0, 1]), rules=rules)
    instance = make([[1]] * 3, [12], min_tasks=[0, 0, 2], gang_sizes=[1, 1, 2], tree=tree)

    def witnesses(tasks, broken, whole_tasks=False):
        return findings(instance, tasks, whole_tasks)[broken].witnesses

    assert findings(instance, [3, 3, 6], whole_tasks=True) == {}
    assert witnesses([5, 4, 3], Property.FEASIBLE) == [Violation(1, resource=0, group=0)]
    assert witnesses([4, 4, 1], Property.FLOORS_MET) == [Violation(1, agent=2)]
    for whole in False, True:
        [found] = witnesses([1, 1, 10], Property.GUARANTEES_MET, whole)
        assert found == Violation(pytest.approx(2), resource=0, group=0)
    assert witnesses([3.5, 3, 5], Property.WHOLE_TASKS, whole_tasks=True) == [
        Violation(0.5, agent=0),
        Violation(1, agent=2),
    ]


def test_a_guarantee_is_owed_only_in_tasks_that_can_be_whole():
    tree = replace(make_tree([1], [0, 0, 0, 1]), rules=Rules(guarantees=np.array([[2.0]])))
    instance = make([[1]] * 4, [10], tree=tree)
    assert Property.GUARANTEES_MET in findings(instance, [1, 0, 0, 9], whole_tasks=True)
    assert Property.GUARANTEES_MET not in findings(instance, [0, 0, 2, 8], whole_tasks=True)
    limited = replace(instance, rules=Rules(limits=np.array([[0.9, 0.9, 0.9, np.inf]])))
    assert Property.GUARANTEES_MET not in findings(limited, [0, 0, 0, 10], whole_tasks=True)


def test_disturbed_allocations_against_the_definitions():
    definitions = {
        Property.SHARING_INCENTIVE: properties.short_of_their_split,
        Property.ENVY_FREE: properties.envious,
        Property.PARETO_OPTIMAL: properties.able_to_grow,
    }
    seen = set()
    for rng, instance, policy in draws.cases("unb", 400, style="smooth"):
        tasks = run(instance, policy).tasks * rng.choice([0, 0.5, 1, 1, 1, 1.5], instance.size)
        tasks *= properties.taking_part(instance)  # the others have only what they keep
        found = findings(instance, tasks)
        seen |= set(found)
        assert (Property.FEASIBLE not in found) == properties.is_feasible(instance, tasks)
        # Who is owed a split, or may envy, is defined only without these rules.
        rules = instance.queues.rules
        plain = rules.priorities is None and rules.limits is None
        for broken in definitions if plain else [Property.PARETO_OPTIMAL]:
            agents = (
                [witness.agent for witness in found[broken].witnesses] if broken in found else []
            )
            assert agents == definitions[broken](instance, tasks)
    assert seen == set(Property) - {Property.WHOLE_TASKS, Property.PLACEABLE}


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
