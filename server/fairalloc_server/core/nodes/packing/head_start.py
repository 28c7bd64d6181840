"""A head start in bulk, toward each leaf's target rounded down.

In one pool that only saves time. On empty nodes, `patterns` also waste less than single turns do.
"""

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, Indexes, Vector
from fairalloc_server.core.model.errors import SolverError
from fairalloc_server.core.model.nodes import NOTHING, Placed
from fairalloc_server.core.model.sums import run_starts
from fairalloc_server.core.nodes.packing.layout import Layout
from fairalloc_server.core.nodes.patterns.designer import Designer
from fairalloc_server.core.nodes.patterns.plan import cut_to, plan

_MOST_LEAVES = 2000


def head_start(layout: Layout) -> bool:
    """Whether it launched anything."""
    try:
        tasks = _plan(layout, _wanted(layout))
    except SolverError:
        return False  # the turns then do all the work
    layout.launch_all(tasks)
    return bool(len(tasks.tasks))


def _plan(layout: Layout, wanted: Vector) -> Placed:
    instance, leaves = layout.problem.instance, wanted.nonzero()[0]
    if layout.problem.is_one_pool:
        fits = (instance.demand @ wanted <= layout.room[:, 0]).all()
        return Placed(leaves, np.zeros_like(leaves), wanted[leaves]) if fits else NOTHING
    empty, free = np.flatnonzero(~layout.used.any(axis=0)), instance.fractions(layout.room).sum(0)
    if len(empty) < 2 or not 0 < len(leaves) <= _MOST_LEAVES:
        return NOTHING
    if free[empty].sum() * np.pi < free.sum():  # about a third, but no round number
        return NOTHING
    return _in_patterns(layout, leaves, wanted[leaves], empty)


def _wanted(layout: Layout) -> Vector:
    """The tasks that each leaf lacks, where all of them are owed, whoever goes first."""
    problem, has, instance = layout.problem, layout.holdings.tasks, layout.problem.instance
    due = instance.whole(np.minimum(problem.target * (1 + ACCURACY / 2), problem.caps))
    due[layout.running.totals(instance.size) > has] = 0  # it was shed, and may not be moved
    totals = instance.queues.totals(instance.demand * np.maximum(due, has))
    bounds = problem.target_amounts
    is_passed = totals > (bounds if problem.limits is None else np.minimum(bounds, problem.limits))
    return np.maximum(due - has, 0) * ~is_passed[:, problem.paths].any(axis=(0, 1))


def _in_patterns(layout: Layout, leaves: Indexes, wanted: Vector, empty: Indexes) -> Placed:
    problem, budget = layout.problem, layout.budget.overtime()  # so that the clock decides nothing
    empty = empty[problem.kinds[empty].argsort(kind="stable")]
    starts, pools = run_starts(problem.kinds[empty]), problem.instance.pools
    nodes, usable = np.diff(starts, append=len(empty)), np.ones((len(starts), len(leaves)), bool)
    if pools is not None:
        usable = pools[np.ix_(problem.nodes.pools[empty[starts]], leaves)]
    room = np.minimum.reduceat(layout.room.take(empty, axis=1), starts, axis=1)
    designer = Designer(room, problem.instance.demand.take(leaves, axis=1), usable, wanted)
    tasks = plan(designer, nodes, problem.target[leaves], problem.target_shares[leaves], budget)

    offered = tasks.totals(len(leaves))
    in_gangs = offered - (layout.holdings.tasks[leaves] + offered) % problem.gangs[leaves]
    tasks = cut_to(tasks, np.minimum(wanted, in_gangs))
    return Placed.summed(leaves[tasks.agents], empty[tasks.places], tasks.tasks)
