"""Whole tasks on Alibaba's empty cluster: how near the divisible answer they come, and how fast."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import alibaba
from benchmarks.server import Server
from benchmarks.timing import Row, medians
from benchmarks.workloads import request, tasks
from fairalloc import Instance, Node, Policy
from fairalloc_server.core.calls.allocate import allocate
from fairalloc_server.core.model import instance as core
from fairalloc_server.core.model import policy as core_policy
from fairalloc_server.core.model.arrays import Vector
from fairalloc_server.core.model.economy import Economy, normalize
from fairalloc_server.core.model.nodes import Nodes

_DRAWS, _TIMED_DRAWS = 20, 5
_WELFARE_GOAL, _WORST_GOAL = 0.97, 0.93


def packing(_: Server) -> Iterator[Row | str]:
    """In this process, as the baseline is. Packing is what whole tasks add to a divisible call."""
    if not alibaba.is_present():
        yield f"| {alibaba.SKIPPED} | | | | | |"
        return
    times = []
    for seed in range(_TIMED_DRAWS):
        small, large = (_economy(alibaba.draw(50, seed, copies)) for copies in (1, 10))
        works = (
            partial(allocate, economy, core_policy.Policy(whole_tasks=whole))
            for economy in (small, large)
            for whole in (True, False)
        )
        times.append(medians(*works, partial(_one_at_a_time, small), rounds=5))
    whole, divisible, larger_whole, larger_divisible, baseline = np.mean(times, axis=0)
    ours = whole - divisible
    yield Row("Packing 50 tenants on 1,523 nodes, against first fit", ours, baseline, 1 / 3)
    yield Row("… on ten times the nodes", larger_whole - larger_divisible, ours, 13)


def packing_quality(server: Server) -> Iterator[str]:
    if not alibaba.is_present():
        yield alibaba.SKIPPED
        return
    call = server.method("Allocate")
    packers: dict[str, Callable[[Instance], Vector]] = {
        "fairalloc": lambda each: tasks(call(request(each, Policy(whole_tasks=True)))),
        "One task at a time, on the first node that fits": lambda each: _one_at_a_time(
            _economy(each)
        ),
        "One task at a time, on the emptiest node": lambda each: _one_at_a_time(
            _economy(each), emptiest=True
        ),
    }
    draws = [alibaba.draw(50, seed) for seed in range(_DRAWS)]
    targets = [tasks(call(request(_where_a_task_fits(each)))) for each in draws]
    yield f"The goals are a welfare of {_WELFARE_GOAL}, and {_WORST_GOAL} for the worst tenant.\n"
    yield "| Packing | Welfare | Worst tenant | … in the worst draw | |"
    yield "| --- " * 5 + "|"
    for name, packer in packers.items():
        pairs = zip(draws, targets, strict=True)
        welfare, worst = np.array([_quality(each, aim, packer(each)) for each, aim in pairs]).T
        is_met = welfare.mean() >= _WELFARE_GOAL and worst.mean() >= _WORST_GOAL
        verdict = ("met" if is_met else "**missed**") if name == "fairalloc" else ""
        cells = (f"{figure:.3f}" for figure in (welfare.mean(), worst.mean(), worst.min()))
        yield f"| {name} | {' | '.join(cells)} | {verdict} |"


def _where_a_task_fits(instance: Instance) -> Instance:
    """Each kind of node becomes a pool, which only those may use whose task it can hold."""

    def kind(node: Node) -> str:
        return f"{node.pool} {list(node.capacity.values())}"

    kinds, agents = {kind(node): node for node in instance.nodes}, []
    for agent in instance.agents:
        pools = [
            name
            for name, node in kinds.items()
            if node.pool in (agent.pools or [node.pool])
            and all(need <= node.capacity[resource] for resource, need in agent.demand.items())
        ]
        agents.append(replace(agent, pools=pools, max_tasks=None if pools else 0))
    return Instance({}, agents, nodes=[replace(node, pool=kind(node)) for node in instance.nodes])


def _economy(instance: Instance) -> Economy:
    names, agents, nodes = ("cpu", "gpu", "memory"), instance.agents, instance.nodes
    capacity = np.array([[node.capacity[name] for node in nodes] for name in names])
    pools, node_pools = np.unique([node.pool for node in nodes], return_inverse=True)
    return normalize(
        core.Instance(
            capacity.sum(axis=1),
            np.array([[agent.demand[name] for agent in agents] for name in names]),
            nodes=Nodes(capacity, node_pools, np.argsort([node.name for node in nodes]).argsort()),
            pools=np.array([[pool in (a.pools or pools) for a in agents] for pool in pools]),
        )
    )


def _one_at_a_time(economy: Economy, *, emptiest: bool = False) -> Vector:
    """Each task goes to the tenant with the lowest dominant share. The nodes are shuffled."""
    instance, shares = economy.instance, economy.task_shares
    assert instance.nodes is not None
    assert instance.pools is not None
    order = np.random.default_rng(0).permutation(instance.nodes.size)
    room = instance.nodes.capacity.take(order, axis=1)
    scales = 1 / np.where(room > 0, room, np.inf) / np.count_nonzero(room, axis=0)
    allowed = instance.pools[instance.nodes.pools[order]].T.copy()
    tasks, shares = np.zeros(instance.size), economy.scatter(shares)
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


def _quality(instance: Instance, target: Vector, packed: Vector) -> tuple[float, float]:
    """The part of the welfare, and the lowest part of a target with one task of slack."""
    economy, served = _economy(instance), target > 0
    shares = economy.scatter(economy.task_shares)
    return float(packed @ shares / (target @ shares)), ((packed + 1)[served] / target[served]).min()
