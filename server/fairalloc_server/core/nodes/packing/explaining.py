"""Why leaves still wait once the turns are over, and which guarantees stay unmet."""

from collections.abc import Iterator

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, NONE, Indexes, Mask, distinct_columns
from fairalloc_server.core.model.instance import dominant_resources
from fairalloc_server.core.model.nodes import Placed
from fairalloc_server.core.model.waits import Obstacle, Unmet, Wait, Waits
from fairalloc_server.core.nodes.packing.counting import room_in, tasks_in
from fairalloc_server.core.nodes.packing.holdings import Holdings
from fairalloc_server.core.nodes.packing.layout import Layout


def explain(layout: Layout) -> Waits:
    problem, holdings, instance = layout.problem, layout.holdings, layout.problem.instance
    reasons, behind = np.full((2, instance.size), NONE)
    caps = np.inf if instance.max_tasks is None else instance.max_tasks
    is_left_out = (problem.caps == 0) & (holdings.tasks < caps) & instance.demand.any(axis=0)
    reasons[is_left_out] = Wait.NEVER_FITS

    leaves = np.flatnonzero(holdings.waiting())
    units = holdings.unit(leaves)
    is_owed = holdings.owed(leaves)[:1].sum(axis=0) >= units
    reasons[leaves] = np.where(is_owed, Wait.BLOCKED, Wait.FAIR_SHARE)
    is_limited = holdings.within_limits(leaves) < units
    reasons[leaves[is_limited]] = Wait.LIMIT
    if problem.policy.reserve:
        leaves = leaves[~is_limited]
        behind[leaves] = _largest_holders(layout, leaves)
        holders = _holders_in_the_way(layout, leaves)
        leaves, holders = leaves[holders != NONE], holders[holders != NONE]
        reasons[leaves], behind[leaves] = Wait.ROOM_HELD, holders
        reasons[layout.reserved.agents], behind[layout.reserved.agents] = Wait.DRAINING, NONE

    outward = problem.leaves.argsort()
    behind = np.where(behind == NONE, NONE, problem.leaves[behind])
    return Waits(reasons[outward], behind[outward], tuple(_unmet(layout)))


def _largest_holders(layout: Layout, leaves: Indexes) -> Indexes:
    """For each leaf, one of the agent that has the most of its dominant resource in its pools."""
    problem, instance = layout.problem, layout.problem.instance
    resources = dominant_resources(instance.fractions(instance.demand[:, leaves]))
    pools = np.empty((0, len(leaves))) if instance.pools is None else instance.pools[:, leaves]
    firsts, classes = distinct_columns(np.vstack((resources, pools)))
    holders = np.full(len(firsts), NONE)
    for index, (leaf, resource) in enumerate(zip(leaves[firsts], resources[firsts], strict=True)):
        tasks = layout.counts * problem.allowed(leaf)[layout.nodes]
        held = np.bincount(layout.leaves, tasks, instance.size) * instance.demand[resource]
        by_agent = np.bincount(problem.agents, held)[problem.agents]
        if held.any():
            holders[index] = (by_agent >= by_agent.max() * (1 - ACCURACY)).argmax()
    return holders[classes]


def _holders_in_the_way(layout: Layout, leaves: Indexes) -> Indexes:
    """For each leaf whose unit would fit but for held room, the first for which it is held."""
    problem, reserved, holders = layout.problem, layout.reserved, np.full(len(leaves), NONE)
    if not len(reserved.tasks):
        return holders
    demand, units = problem.instance.demand, layout.holdings.unit(leaves)
    room = room_in(layout.bounds, layout.used - reserved.use(demand, problem.nodes.size))
    pools = np.empty((0, len(leaves))) if (p := problem.instance.pools) is None else p[:, leaves]
    firsts, classes = distinct_columns(np.vstack((demand[:, leaves], units, pools)))
    for index, (leaf, unit) in enumerate(zip(leaves[firsts], units[firsts], strict=True)):
        offers = tasks_in(room, demand[:, leaf, None]) * problem.allowed(leaf)
        if offers.sum() >= unit and (in_the_way := offers[reserved.places] > 0).any():
            holders[index] = reserved.agents[in_the_way.argmax()]
    return holders[classes]


def _unmet(layout: Layout) -> Iterator[Unmet]:
    """Held room meets no floor or guarantee yet."""
    problem, size = layout.problem, layout.problem.instance.size
    lots = Placed(layout.leaves, layout.nodes, layout.counts)
    holdings, is_held = Holdings(problem, lots.totals(size)), layout.reserved.totals(size) > 0
    positions = np.append(problem.leaves, np.arange(size, problem.instance.queues.size))

    def obstacle(leaf: int, is_too_large: Mask | bool = False) -> Obstacle:
        if is_held[leaf]:
            return Obstacle.DRAINING
        if is_too_large:
            return Obstacle.UNIT_TOO_LARGE
        if holdings.within_limits(leaf) < holdings.unit(leaf):
            return Obstacle.LIMIT
        is_kept = problem.policy.keep_running and len(layout.running.tasks)
        return Obstacle.KEPT if is_kept else Obstacle.NO_ROOM

    for leaf in np.flatnonzero(holdings.tasks < problem.floors).tolist():
        yield Unmet(positions.item(leaf), None, obstacle(leaf))
    for covered, amounts in problem.guarantees:
        leaves = np.flatnonzero(covered & holdings.waiting())
        depth = problem.instance.queues.depths[(amounts < np.inf).any(axis=0).argmax()]
        queues, needs = problem.paths[depth - 1, leaves], problem.instance.demand[:, leaves] > 0
        is_met = holdings.amounts[:, queues] >= amounts[:, queues] * (1 - ACCURACY)
        fitting = holdings.further(leaves, amounts * (1 + ACCURACY)).min(axis=0)
        are_too_large = fitting < holdings.unit(leaves)
        short = np.flatnonzero(~(is_met & needs).any(axis=0))
        short = short[np.lexsort((are_too_large[short], ~is_held[leaves[short]]))]
        for index in short[np.unique(queues[short], return_index=True)[1]].tolist():
            resource = int((needs[:, index] & (amounts[:, queues[index]] < np.inf)).argmax())
            cause = obstacle(leaves[index], are_too_large[index])
            yield Unmet(positions.item(queues[index]), resource, cause)
