"""What every mechanism in the catalog must do, on every kind of instance that it accepts."""

from dataclasses import replace

import numpy as np
import pytest

from fairalloc_server.core.arrays import NONE
from fairalloc_server.core.catalog import MECHANISMS
from tests.reference import draws, properties
from tests.reference.draws import make, run

every_mechanism = pytest.mark.parametrize("mechanism", MECHANISMS)


@every_mechanism
def test_promises_hold(mechanism):
    for _, instance, policy in draws.cases(mechanism, 400):
        properties.assert_promises_hold(run(instance, policy))


@every_mechanism
def test_each_agent_below_its_cap_is_told_of_a_full_resource_that_it_needs(mechanism):
    for _, instance, policy in draws.cases(mechanism, 100):
        allocation = run(instance, policy)
        for agent, resource in enumerate(allocation.bottlenecks):
            at_cap = allocation.tasks[agent] == properties.caps(instance)[agent]
            if at_cap or not instance.demand[:, agent].any():
                assert resource == NONE
            else:
                assert resource != NONE
                assert instance.demand[resource, agent] > 0
                assert allocation.used[resource] == pytest.approx(instance.capacity[resource], 1e-9)


@every_mechanism
def test_the_order_of_agents_changes_nothing(mechanism):
    for rng, instance, policy in draws.cases(mechanism, 150):
        order = rng.permutation(instance.size)
        columns = {
            name: column[..., order]
            for name, column in vars(instance).items()
            if isinstance(column, np.ndarray) and name != "capacity"
        }
        shuffled = replace(instance, names=[instance.names[i] for i in order], **columns)
        expected = run(instance, policy).tasks[order]
        np.testing.assert_allclose(run(shuffled, policy).tasks, expected, rtol=1e-9)


@every_mechanism
def test_units_change_nothing(mechanism):
    for rng, instance, policy in draws.cases(mechanism, 150):
        units = 10 ** rng.uniform(-6, 6, len(instance.capacity))
        converted = replace(
            instance, capacity=instance.capacity * units, demand=instance.demand * units[:, None]
        )
        expected = run(instance, policy).tasks
        np.testing.assert_allclose(run(converted, policy).tasks, expected, rtol=1e-9)


@pytest.mark.parametrize("mechanism", ["drf", "unb", "bal", "bal-star"])
def test_long_sums_do_not_drift_past_capacity(mechanism):
    instance = make(np.tile([[1, 0.1], [1, 0.3], [0.7, 1]], (100_000, 1)), capacity=[3, 3])
    allocation = run(instance, mechanism)
    assert properties.is_feasible(instance, allocation.tasks)
    assert properties.used(instance, allocation.tasks).max() == pytest.approx(3, rel=1e-10)
