"""Whole tasks on nodes: how near the target a packing comes, and how fast it is made."""

import heapq
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks import alibaba
from benchmarks.server import Server, running
from benchmarks.timing import Row, duration, medians, size
from benchmarks.workloads import request
from fairalloc import Agent, Client, Instance, Node, Policy
from fairalloc_server.core import instance as core
from fairalloc_server.core import policy as core_policy
from fairalloc_server.core.calls import allocate
from fairalloc_server.core.economy import normalize
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.arrays import Vector
from fairalloc_server.core.model.budget import UNLIMITED
from fairalloc_server.core.model.nodes import Nodes, Placed
from fairalloc_server.core.nodes.packing import pack

_DRAWS, _TIMED_DRAWS = 20, 5
_WHOLE = Policy(whole_tasks=True)


def packing(_: Server) -> Iterator[Row | str]:
    """In this process, as the baseline is, and from the divisible result on."""
    if not alibaba.is_present():
        yield f"| {alibaba.SKIPPED} | | | | | |"
        return
    times = []
    for seed in range(_TIMED_DRAWS):
        small, large = (_divisible(alibaba.draw(50, seed, copies)) for copies in (1, 10))
        works = (partial(pack, each, UNLIMITED) for each in (small, large))
        times.append(medians(*works, partial(_one_at_a_time, small), rounds=5))
    ours, larger, baseline = np.mean(times, axis=0)
    yield Row("Packing 50 tenants on 1,523 nodes, against first fit", ours, baseline, 1 / 3)
    yield Row("… on ten times the nodes", larger, ours, 13)


def packing_quality(_: Server) -> Iterator[str]:
    if not alibaba.is_present():
        yield alibaba.SKIPPED
        return
    packers = {
        "fairalloc": lambda divisible: pack(divisible, UNLIMITED).tasks,
        "One task at a time, on the first node that fits": _one_at_a_time,
        "One task at a time, on the emptiest node": partial(_one_at_a_time, emptiest=True),
    }
    draws = [_divisible(alibaba.draw(50, seed)) for seed in range(_DRAWS)]
    yield "| Packing | Welfare | Worst tenant | … in the worst draw |\n| --- | --- | --- | --- |"
    for name, packer in packers.items():
        welfare, worst = np.array([_quality(each, packer(each)) for each in draws]).T  # type: ignore[operator]
        yield f"| {name} | {welfare.mean():.3f} | {worst.mean():.3f} | {worst.min():.3f} |"


def packing_each_second(server: Server) -> Iterator[str]:
    """A busy cluster of which 1% has changed since the last answer."""
    empty = _busy_cluster()
    with Client(server.address) as client:
        settled = _running(empty, client.allocate(empty, _WHOLE, timeout=120))
        changed = _after_a_second(settled)
        answer = client.allocate(changed, _WHOLE, timeout=120)
    placements = [each for grant in answer.grants for each in grant.placements]
    tasks = sum(sum(agent.running_on.values()) for agent in settled.agents)
    launched, evicted = np.sum([(each.launch, each.evict) for each in placements], axis=0)
    yield f"5,000 nodes, 1,000 shapes, {tasks:,} tasks; {launched} launched, {evicted} evicted.\n"
    yield "| Cluster | Call | Packing alone | Peak memory above idle |\n| --- | --- | --- | --- |"
    for name, instance in ("1% changed", changed), ("Unchanged", settled), ("Empty", empty):
        with running() as fresh:
            idle = fresh.peak_bytes()
            call = partial(fresh.method("Allocate"), request(instance, _WHOLE), timeout=120)
            times = medians(call, partial(pack, _divisible(instance), UNLIMITED), rounds=3)
            peak = size(fresh.peak_bytes() - idle)
        yield f"| {name} | {' | '.join(map(duration, times))} | {peak} |"


def _busy_cluster() -> Instance:
    """Two kinds of CPU node and two GPU models. Most shapes get all that they ask for."""
    rng = np.random.default_rng(0)
    nodes = [
        Node("small", {"cpu": 32, "memory": 128}, pool="cpu", count=2900),
        Node("large", {"cpu": 64, "memory": 512}, pool="cpu", count=1100),
        Node("t4", {"cpu": 48, "memory": 192, "gpu": 4}, pool="t4", count=600),
        Node("a100", {"cpu": 96, "memory": 768, "gpu": 8}, pool="a100", count=400),
    ]
    agents = []
    for index in range(1000):
        cpu = rng.choice([0.5, 1, 2, 4, 8], p=[0.15, 0.25, 0.3, 0.2, 0.1])
        demand = {"cpu": cpu, "memory": cpu * rng.integers(8, 33) / 4}
        pools, most = [], rng.integers(20, 240)
        if index % 10 == 0:
            demand["gpu"], most = rng.choice([1, 1, 2, 4]), most // 3
            pools = [["t4"], ["a100"], []][index % 3]
        agents.append(Agent(f"shape-{index:03}", demand, max_tasks=int(most), pools=pools))
    return Instance({}, agents, nodes=nodes)


def _running(instance: Instance, answer: Any) -> Instance:
    agents = [
        replace(agent, running_on={each.node: each.tasks for each in grant.placements})
        for agent, grant in zip(instance.agents, answer.grants, strict=True)
    ]
    return replace(instance, agents=agents)


def _after_a_second(instance: Instance) -> Instance:
    """1% of the tasks have ended, and as many new ones have come to shapes drawn at random."""
    rng, agents = np.random.default_rng(1), []
    for agent in instance.agents:
        before = Counter({node: int(tasks) for node, tasks in agent.running_on.items()})
        ended = Counter({node: rng.binomial(tasks, 0.01) for node, tasks in before.items()})
        most = (agent.max_tasks or 0) - ended.total() + rng.poisson(1)
        running_on = dict(before - ended)
        agents.append(replace(agent, max_tasks=int(most), running_on=running_on))
    return replace(instance, agents=agents)


def _divisible(instance: Instance) -> Allocation:
    """What the server hands to the packer."""
    nodes = [
        (node.name if node.count is None else f"{node.name}/{index}", node)
        for node in instance.nodes
        for index in range(node.count or 1)
    ]
    names, agents = ("cpu", "gpu", "memory"), instance.agents
    capacity = np.array([[node.capacity.get(name, 0.0) for _, node in nodes] for name in names])
    pools, node_pools = np.unique([node.pool for _, node in nodes], return_inverse=True)
    places = {name: place for place, (name, _) in enumerate(nodes)}
    lots = [(i, places[at], n) for i, a in enumerate(agents) for at, n in a.running_on.items()]
    leaves, at, tasks = np.array(lots, np.intp).reshape(-1, 3).T
    economy = normalize(
        core.Instance(
            capacity.sum(axis=1),
            np.array([[agent.demand.get(name, 0.0) for agent in agents] for name in names], float),
            max_tasks=np.array([agent.max_tasks or np.inf for agent in agents], float),
            nodes=Nodes(capacity, node_pools, np.argsort(list(places)).argsort()),
            pools=np.array([[pool in (a.pools or pools) for a in agents] for pool in pools]),
            running_on=Placed.summed(leaves, at, tasks.astype(float)),
        )
    )
    with patch.object(allocate, "pack", lambda divisible, _: divisible):
        return allocate.allocate(economy, core_policy.Policy(whole_tasks=True))


def _one_at_a_time(divisible: Allocation, *, emptiest: bool = False) -> Vector:
    """Each task goes to the tenant with the lowest dominant share. The nodes are shuffled."""
    instance, shares = divisible.economy.instance, divisible.economy.task_shares
    assert instance.nodes is not None
    assert instance.pools is not None
    order = np.random.default_rng(0).permutation(instance.nodes.size)
    room = instance.nodes.capacity.take(order, axis=1)
    scales = 1 / np.where(room > 0, room, np.inf) / np.count_nonzero(room, axis=0)
    allowed = instance.pools[instance.nodes.pools[order]].T.copy()
    tasks, shares = np.zeros(instance.size), divisible.economy.scatter(shares)
    heap = [(0.0, agent) for agent in range(instance.size)]
    while heap:
        _, agent = heapq.heappop(heap)
        fits = (room >= instance.demand[:, agent, None]).all(axis=0) & allowed[agent]
        node = ((room * scales).sum(axis=0) * fits if emptiest else fits).argmax()
        if fits[node]:
            room[:, node] -= instance.demand[:, agent]
            tasks[agent] += 1
            heapq.heappush(heap, (tasks[agent] * shares[agent], agent))
    return tasks


def _quality(divisible: Allocation, tasks: Vector) -> tuple[float, float]:
    """The part of the welfare, and the lowest part of a target with one task of slack."""
    served = divisible.tasks > 0
    worst = ((tasks + 1)[served] / divisible.tasks[served]).min()
    return Allocation(divisible.economy, tasks).welfare / divisible.welfare, worst
