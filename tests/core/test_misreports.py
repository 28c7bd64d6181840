"""A search for profitable lies."""

from dataclasses import replace

import numpy as np
import pytest

from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.core.model.errors import Feature
from tests.reference import draws, nodes, properties
from tests.reference.draws import run

PROMISING = [name for name in draws.IN_ONE_POOL if MECHANISMS[name].strategy_proof]


def lie(rng, instance, agent, features):
    demand = instance.demand.copy()
    resources = len(demand)
    match rng.integers(4):
        case 0:
            demand[:, agent] *= np.exp(rng.normal(0, 0.1, resources))
        case 1:
            demand[rng.integers(resources), agent] *= np.exp(rng.normal(0, 1))
        case 2:
            demand[:, agent] = instance.capacity * rng.uniform(0.001, 0.1, resources)
        case 3:
            demand[:, agent] = demand[:, rng.integers(instance.size)]
    if Feature.ZERO_DEMANDS in features and rng.random() < 0.2:
        demand[rng.integers(resources), agent] = 0
    max_tasks = properties.caps(instance).copy()
    if Feature.CAPS in features and rng.random() < 0.4:
        max_tasks[agent] = rng.choice([np.inf, rng.uniform(0, 10)])
    return replace(instance, demand=demand, max_tasks=max_tasks)


def gains(mechanism, instances, **options):
    """For each lie tried: whether it paid, and whether the truthful answer promised otherwise."""
    without = {Feature.FLOORS, *draws.QUEUES}
    for rng, instance, policy in draws.cases(
        mechanism, instances, without=without, most_agents=5, **options
    ):
        truthful = run(instance, policy)
        for agent in np.flatnonzero(properties.taking_part(instance)):
            for _ in range(6):
                told = lie(rng, instance, agent, MECHANISMS[mechanism].accepts)
                bundle = told.demand[:, agent] * run(told, policy).tasks[agent]
                paid = properties.worth(bundle, instance, agent) > truthful.tasks[agent] * (
                    1 + 1e-9
                )
                yield paid, truthful.guarantees.strategy_proof


@pytest.mark.parametrize("style", ["integers", "smooth"])
@pytest.mark.parametrize("mechanism", PROMISING)
def test_no_lie_pays_where_that_is_promised(mechanism, style):
    outcomes = [paid for paid, promised in gains(mechanism, 120, style=style) if promised]
    assert len(outcomes) > 500
    assert not any(outcomes)


@pytest.mark.parametrize("style", ["integers", "smooth"])
@pytest.mark.parametrize("mechanism", draws.ON_NODES)
def test_no_lie_pays_on_nodes(mechanism, style):
    for rng, instance, policy in draws.node_cases(mechanism, 8, style=style, most_agents=4):
        truthful, shape = run(instance, policy), (instance.nodes.pools.max() + 1, instance.size)
        assert truthful.guarantees.strategy_proof or not truthful.economy.size
        for agent in np.flatnonzero(properties.taking_part(instance)):
            pools = np.ones(shape, bool) if instance.pools is None else instance.pools.copy()
            pools[:, agent] ^= np.arange(shape[0]) == rng.integers(shape[0])
            lies = [lie(rng, instance, agent, MECHANISMS[mechanism].accepts) for _ in range(2)]
            for told in lies[0], replace(instance, pools=pools), replace(lies[1], pools=pools):
                placed = nodes.tasks_by_node(run(told, policy))[agent]
                worth = nodes.worth(np.outer(told.demand[:, agent], placed), instance, agent)
                assert worth <= truthful.tasks[agent] * (1 + 1e-8)


@pytest.mark.parametrize("mechanism", ["bal", "unb"])
def test_the_search_finds_lies_where_nothing_is_promised(mechanism):
    assert (True, False) in gains(mechanism, 2000, style="smooth")
