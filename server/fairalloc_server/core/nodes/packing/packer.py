"""From a divisible allocation to whole tasks, and to what is launched, evicted and held for it."""

from dataclasses import replace

import numpy as np

from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.arrays import Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.nodes import NOTHING, Placed
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.nodes.packing.explaining import explain
from fairalloc_server.core.nodes.packing.layout import Layout
from fairalloc_server.core.nodes.packing.problem import Problem
from fairalloc_server.core.nodes.packing.rounds import take_turns
from fairalloc_server.core.nodes.packing.shedding import shed


def pack(divisible: Allocation, policy: Policy, budget: Budget) -> Allocation:
    """`divisible` is the target, which ignores the running tasks."""
    problem = Problem.of(divisible, policy)
    layout = Layout(problem, _running(problem, divisible, budget), budget)
    shed(layout)
    has_settled = take_turns(layout)
    packing, reserved = problem.outward(layout.placed()), problem.outward(layout.reserved)
    whole = replace(
        divisible,
        tasks=packing.totals(len(problem.leaves)),
        whole_tasks=True,
        exact=divisible.exact and has_settled,
        reserved=reserved if policy.reserve else None,
        target=divisible.tasks if policy.reserve else None,
        waits=explain(layout),
    )
    return whole if problem.is_one_pool else whole.with_packing(packing)


def _running(problem: Problem, divisible: Allocation, budget: Budget) -> Placed:
    """Where the tasks run. Protected ones that the request does not locate are placed first."""
    if problem.is_one_pool:
        leaves = np.arange(problem.instance.size)
        return Placed.summed(leaves, np.zeros_like(leaves), problem.running)
    located = problem.inward(divisible.economy.instance.running_on or NOTHING)
    tasks = located.totals(problem.instance.size)
    if not (problem.protected & (problem.running > tasks)).any():
        return located
    wanted = np.where(problem.protected, np.maximum(problem.running, tasks), tasks)
    singly = replace(problem, instance=replace(problem.instance, gang_sizes=None))
    return place_tasks(singly, wanted, located, budget)


def place_tasks(problem: Problem, tasks: Vector, start: Placed, budget: Budget) -> Placed:
    """`start`, with as many of `tasks` as fit. They are packed as a flat list with those caps."""
    given = problem.instance
    instance = Instance(
        given.capacity,
        given.demand,
        max_tasks=tasks,
        gang_sizes=given.gang_sizes,
        nodes=given.nodes,
        pools=given.pools,
    )
    problem = replace(
        problem,
        instance=instance,
        policy=Policy(whole_tasks=True, keep_running=problem.policy.keep_running),
        name_ranks=np.arange(instance.size + 1),
        target=tasks,
        caps=instance.whole(tasks) * instance.demand.any(axis=0),
        guarantees=[],
    )
    layout = Layout(problem, start, budget)
    shed(layout)
    take_turns(layout)
    return layout.placed()
