"""Finding, all at once, the leaves whose turn is sure to change nothing. This only saves time."""

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Mask
from fairalloc_server.core.model.nodes import Placed
from fairalloc_server.core.nodes.counting import room_in
from fairalloc_server.core.nodes.packing.evictions import FAR_BELOW, above_target, with_whole_gangs
from fairalloc_server.core.nodes.packing.holdings import FULL
from fairalloc_server.core.nodes.packing.layout import Layout


def have_a_chance(layout: Layout, leaves: Indexes, may_evict: Mask) -> Mask:
    """Which of `leaves` might launch, evict or have room held, with no floor or guarantee."""
    holdings = layout.holdings
    chances = layout.could_fit(leaves, layout.room)
    if layout.problem.policy.reserve:
        chances |= holdings.owed(leaves)[0] >= holdings.unit(leaves)
    with layout.only_real_holdings():
        for depth in range(len(layout.problem.paths)):
            if len(rest := np.flatnonzero(may_evict & ~chances)):
                chances[rest] = _could_claim(layout, leaves[rest], depth)
    return np.asarray(chances)


def _could_claim(layout: Layout, leaves: Indexes, depth: int) -> Mask:
    """A bound on the rule at forks of one depth: a sibling is full enough, and has room to give."""
    problem, holdings, queues = layout.problem, layout.holdings, layout.problem.instance.queues
    victims = np.flatnonzero(holdings.tasks * problem.may_lose)
    theirs, ours = problem.paths[depth, victims], problem.paths[depth, leaves]
    lost = with_whole_gangs(holdings, victims, np.full(len(victims), not problem.policy.history))
    fullest, loss = np.ones(queues.size), lost * problem.task_shares[victims]
    np.maximum.at(fullest, queues.parents[theirs], holdings.fills(theirs, -loss))
    is_far = holdings.fills(ours) < FAR_BELOW
    bounds = np.where(is_far, fullest[queues.parents[ours]], 1)
    bounds[problem.are_shapes[depth, leaves]] = 1
    becomes = holdings.fills(ours, holdings.unit(leaves) * problem.task_shares[leaves])
    could = (holdings.fills(ours) < FULL) & (becomes * FULL**2 <= bounds)
    could &= queues.depths[leaves] > depth

    most = np.zeros(problem.instance.size)
    most[victims] = above_target(holdings, victims, theirs)
    going = Placed(layout.leaves, layout.nodes, np.minimum(layout.counts, most[layout.leaves]))
    used = layout.used - going.use(problem.instance.demand, problem.nodes.size)
    near = np.flatnonzero(could & ~is_far)
    could[near] = layout.could_fit(leaves[near], room_in(layout.bounds, used))
    return could
