"""Divisible tasks on Alibaba's nodes: how fast they are granted, and what one pool gets wrong."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks import alibaba
from benchmarks.server import Server
from benchmarks.timing import Row, medians
from benchmarks.workloads import request, tasks
from fairalloc import Client, Instance, Proposal
from fairalloc_server.core.model.arrays import Vector

_DRAWS = 20


def nodes(server: Server) -> Iterator[Row | str]:
    if not alibaba.is_present():
        yield f"| {alibaba.SKIPPED} | | | | | |"
        return
    instance, call = alibaba.draw(360), server.method("Allocate")
    payload, tenfold = request(instance), request(alibaba.draw(360, copies=10))
    granted = tasks(call(payload))
    np.testing.assert_allclose(granted, _level_by_level(instance), rtol=1e-6)
    np.testing.assert_allclose(tasks(call(tenfold)), 10 * granted, rtol=1e-8)
    ours, baseline, larger = medians(
        partial(call, payload), partial(_level_by_level, instance), partial(call, tenfold)
    )
    yield Row("360 tenants on 1,523 nodes, against one program a level", ours, baseline, 1 / 3)
    yield Row("… on ten times the nodes", larger, ours, 13)


def one_pool_on_nodes(server: Server) -> Iterator[str]:
    """DRF's grant for the sum of the nodes, audited as a proposal for the nodes themselves."""
    if not alibaba.is_present():
        yield alibaba.SKIPPED
        return
    figures = []
    with Client(server.address) as client:
        for seed in range(_DRAWS):
            instance = alibaba.draw(50, seed)
            anywhere = [replace(agent, pools=()) for agent in instance.agents]
            pooled = client.allocate(Instance(instance.total_capacity, anywhere))
            granted = {grant.agent: grant.tasks for grant in pooled.grants}
            proposal = Proposal("one pool", list(granted.values()))
            [report] = client.evaluate(instance, proposals=[proposal]).reports
            left_out = [
                each.amount / granted[each.agent]
                for each in report.violations
                if each.property == "placeable"
            ]
            figures.append((report.placeable, 1 - max(left_out, default=0)))
    placeable, worst = np.mean(np.array(figures), axis=0)
    yield (
        f"Of DRF's grant in one pool, {placeable:.1%} fits Alibaba's nodes, and {worst:.1%} of the "
        f"worst-off tenant's (means of {_DRAWS} draws of 50 tenants)."
    )


def _level_by_level(instance: Instance) -> Vector:
    """DRF's tasks by one program for each level at which tenants stop, with equal nodes merged.

    The variables are each tenant's dominant share on each kind that it can use, and the level.
    """
    names = list(instance.nodes[0].capacity)
    kinds = Counter((node.pool, *map(node.capacity.__getitem__, names)) for node in instance.nodes)
    room = np.array([np.array(kind[1:]) * count for kind, count in kinds.items()])
    demand = np.array([[agent.demand[name] for name in names] for agent in instance.agents])
    demand, room = demand / room.sum(axis=0), room / room.sum(axis=0)
    task_shares = demand.max(axis=1)
    allowed = [[not a.pools or kind[0] in a.pools for kind in kinds] for a in instance.agents]
    agents, places = (np.array(allowed) & ~((demand > 0) @ (room == 0).T)).nonzero()
    columns, size = np.arange(len(agents)), len(agents)
    held = sparse.coo_array((-np.ones(size), (agents, columns)), (len(demand), size))
    needs = (demand / task_shares[:, None])[agents].T
    use = sparse.vstack(
        [sparse.coo_array((n, (places, columns)), (len(room), size)) for n in needs]
    )

    shares, rising = np.zeros(len(demand)), np.isin(range(len(demand)), agents)
    while rising.any():
        result = linprog(
            np.append(np.zeros(size), -1),
            sparse.block_array([[held, 1.0 * rising[:, None]], [use, None]]),
            np.append(-shares * ~rising, room.T),
        )
        shares[rising] = -result.fun
        rising &= -result.ineqlin.marginals[: len(shares)] < 1e-9
    return np.asarray(shares / task_shares)
