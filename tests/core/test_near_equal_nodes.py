"""Nodes that all differ a little, merged into a few kinds."""

import numpy as np
import pytest

from fairalloc_server.core.calls.evaluate import Evaluation
from fairalloc_server.core.mechanisms.drf import drf
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.budget import UNLIMITED
from fairalloc_server.core.model.economy import normalize
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.nodes import Nodes
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.model.reach import Reach
from fairalloc_server.core.nodes.fit import fit
from tests.reference import nodes as reference
from tests.reference.draws import run

MODELS = np.array([[32, 128, 0], [64, 512, 0], [48, 192, 4], [96, 768, 8], [96, 768, 0]], float)


def cluster(seed, size=300):
    """The daemons come in a few sizes, so that many cuts tie."""
    rng = np.random.default_rng(seed)
    capacity = MODELS[rng.integers(0, len(MODELS), size)].T.copy()
    capacity[:2] -= rng.integers(1, 9, (2, size)) / 8
    return Nodes(capacity, rng.integers(0, 2, size), np.arange(size))


def tenants(nodes, demand):
    return Instance(nodes.capacity.sum(axis=1), np.array(demand, float).T, nodes=nodes)


@pytest.mark.parametrize("seed", range(5))
def test_kinds_are_few_and_little_is_lost(seed):
    nodes = cluster(seed)
    kinds = nodes.kinds
    rounded = kinds.capacity[:, kinds.of_nodes]
    assert len(kinds.pools) == 48
    assert (kinds.pools[kinds.of_nodes] == nodes.pools).all()
    assert (rounded <= nodes.capacity).all()
    assert (rounded.sum(axis=1) >= 0.997 * nodes.capacity.sum(axis=1)).all()
    assert kinds.totals.sum(axis=1) == pytest.approx(nodes.capacity.sum(axis=1))


@pytest.mark.parametrize("seed", range(20))
def test_order_and_units_do_not_matter(seed):
    nodes, rng = cluster(seed), np.random.default_rng(seed)
    order, units = rng.permutation(nodes.size), 10 ** rng.uniform(-9, 9, (3, 1))
    other = Nodes(nodes.capacity[:, order] * units, nodes.pools[order], nodes.name_ranks)
    assert (other.kinds.of_nodes == nodes.kinds.of_nodes[order]).all()


def test_few_kinds_and_unlike_nodes_stay_apart():
    unlike = np.random.default_rng(0).uniform(1, 100, (6, 200))
    for capacity in 100 + np.arange(64.0)[None] / 64, unlike:
        size = capacity.shape[1]
        kinds = Nodes(capacity, np.zeros(size, int), np.arange(size)).kinds
        assert (len(kinds.pools), kinds.are_rounded) == (size, False)


def test_no_node_loses_more_than_a_fifth_whatever_the_range():
    capacity = np.outer([1e-30, 1, 1e25], np.linspace(1, 2, 300)).reshape(1, -1)
    kinds = Nodes(capacity, np.zeros(900, int), np.arange(900)).kinds
    assert kinds.are_rounded
    assert (kinds.capacity[:, kinds.of_nodes] >= 0.799 * capacity).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_merged_answer_fits_the_real_nodes_and_is_nearly_the_exact_one(seed):
    instance = tenants(cluster(seed, 100), [[1, 2, 0], [1, 16, 0], [8, 30, 1], [3, 50, 2]])
    allocation = run(instance, Policy())
    shares = allocation.dominant_shares
    assert not allocation.exact
    assert shares == pytest.approx(reference.max_min_shares(instance, "drf"), rel=0.01)
    placed, _ = reference.Program(instance).most(np.zeros(4), np.diag(shares), 1)
    assert placed == pytest.approx(4)


def test_what_a_leaf_could_hold_is_counted_on_the_real_nodes():
    nodes = cluster(0)
    demand = np.hstack((nodes.capacity[:, :60], nodes.capacity[:, :60] / 4, [[96], [1], [0]])).T
    expected = [
        sum(
            min(has // needs for has, needs in zip(node, task, strict=True) if needs)
            for node in nodes.capacity.T.tolist()
        )
        for task in demand.tolist()
    ]
    instance = tenants(nodes, demand)
    assert Reach.of(instance).caps.tolist() == expected
    assert instance.usable_kinds(whole_tasks=True).any(axis=0).tolist() == [n > 0 for n in expected]


def test_a_task_that_fits_only_the_largest_node_keeps_its_target():
    capacity = 100 + np.arange(500.0)[None] / 1000
    instance = tenants(Nodes(capacity, np.zeros(500, int), np.arange(500)), [[capacity.max()]])
    whole = Policy(whole_tasks=True)
    economy = normalize(instance).under(whole)
    target = fit(economy, lambda each: drf(each, whole, UNLIMITED), UNLIMITED, whole_tasks=True)
    assert target.spread.tasks == pytest.approx([1])
    assert target.spread.places.tolist() == [instance.nodes.kinds.of_nodes[499]]


def test_a_proposal_that_fills_the_real_nodes_is_placeable():
    nodes = cluster(0)
    economy = normalize(tenants(nodes, [[1, 0, 0]]))
    for part, placeable in (1, 1), (1.25, 0.8):
        proposal = Allocation(economy, part * nodes.capacity[:1].sum(axis=1))
        report = Evaluation(economy, [], UNLIMITED).report(proposal)
        assert report.placeable == pytest.approx(placeable)
