"""A head start in bulk, toward each leaf's target rounded down.

In one pool that only saves time. On empty nodes it also wastes less than single turns do, as a
linear program chooses how many nodes get which mix of tasks. This is column generation: the duals
say what each leaf's tasks are worth, and new patterns are designed to be worth more than their
nodes. The program sees only integers and `coarse` numbers, so the units don't sway its choice.
"""

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, Indexes, Matrix, Vector
from fairalloc_server.core.model.errors import SolverError
from fairalloc_server.core.model.nodes import NOTHING, Placed
from fairalloc_server.core.model.queues import Array
from fairalloc_server.core.model.sums import run_starts
from fairalloc_server.core.nodes.packing.counting import coarse
from fairalloc_server.core.nodes.packing.layout import Layout
from fairalloc_server.core.nodes.packing.menu import Menu
from fairalloc_server.core.nodes.packing.patterns import Designer, Patterns

_ROUNDS = 4
_FEWEST_NODES = 16  # with fewer, rounding the program's answer would leave little of it
_MOST_LEAVES = 2000
_MARKS = 1 - 0.4 ** np.arange(1, 5)  # fills past which a task is worth half, to share a shortage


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
    if len(empty) < _FEWEST_NODES or not 0 < len(leaves) <= _MOST_LEAVES:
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
    return np.maximum(due - has, 0) * ~is_passed.any(axis=0)[problem.paths].any(axis=0)


def _in_patterns(layout: Layout, leaves: Indexes, wanted: Vector, empty: Indexes) -> Placed:
    problem, budget = layout.problem, layout.budget.overtime()  # so that the clock decides nothing
    empty = empty[problem.kinds[empty].argsort(kind="stable")]
    starts, pools = run_starts(problem.kinds[empty]), problem.instance.pools
    nodes, usable = np.diff(starts, append=len(empty)), np.ones((len(starts), len(leaves)), bool)
    if pools is not None:
        usable = pools[np.ix_(problem.nodes.pools[empty[starts]], leaves)]
    room = np.minimum.reduceat(layout.room.take(empty, axis=1), starts, axis=1)
    designer = Designer(room, problem.instance.demand.take(leaves, axis=1), usable, wanted)

    menu = Menu(designer, *_slices(layout, leaves, wanted), nodes.astype(float))
    menu.add(designer.unmixed())
    values, prices = coarse(problem.task_shares[leaves]), np.zeros(len(nodes))
    for _ in range(1 + _ROUNDS):
        menu.add(designer.worth_more(values, prices))
        uses, values, prices = menu.solve(budget)
        if not values.any():
            break
    uses = _whole_nodes(menu.patterns, uses, nodes, wanted)
    tasks = _on_nodes(menu.patterns, uses, starts)

    has, offered = layout.holdings.tasks[leaves], tasks.totals(len(leaves))
    wanted = np.minimum(wanted, offered - (has + offered) % problem.gangs[leaves])
    counts = np.clip(wanted[tasks.agents] - _sums_before(tasks.tasks, tasks.agents), 0, tasks.tasks)
    return Placed.summed(leaves[tasks.agents], empty[tasks.places], counts)


def _slices(layout: Layout, leaves: Indexes, wanted: Vector) -> tuple[Matrix, Matrix]:
    """For each leaf, its wanted tasks in slices, and each slice's worth per part of them."""
    problem, has = layout.problem, layout.holdings.tasks[leaves, None]
    target = problem.target[leaves]
    marks = (np.floor(coarse(np.outer(target, _MARKS))) - has).clip(0, wanted[:, None])
    slices = np.diff(marks, prepend=0, append=wanted[:, None])
    # Every leaf counts alike, for the one that is worst off, and also by its size, for welfare.
    shares = problem.target_shares[leaves]
    weights = coarse((1 + shares / shares.mean()) * wanted / target)
    return slices, np.outer(weights, 2.0 ** np.arange(len(_MARKS), -1, -1))


def _whole_nodes(patterns: Patterns, uses: Vector, nodes: Indexes, wanted: Vector) -> Indexes:
    """`uses` rounded down, and then up from the largest rest, while the tasks are still wanted."""
    whole, tasks = np.floor(uses + 1e-6).astype(np.intp), patterns.tasks
    nodes = nodes - np.bincount(patterns.kinds, whole, len(nodes))
    wanted = wanted - np.bincount(tasks.agents, tasks.tasks * whole[tasks.places], len(wanted))
    if (nodes < 0).any():
        raise SolverError("HiGHS used more nodes than there are")
    rests = uses - whole
    for pattern in (-rests).argsort(kind="stable")[: np.count_nonzero(rests > 1 / np.pi)].tolist():
        own = slice(*tasks.places.searchsorted([pattern, pattern + 1]))
        leaves, counts = tasks.agents[own], tasks.tasks[own]
        if nodes[patterns.kinds[pattern]] > 0 and (counts <= wanted[leaves]).all():
            whole[pattern] += 1
            nodes[patterns.kinds[pattern]] -= 1
            wanted[leaves] -= counts
    return whole


def _on_nodes(patterns: Patterns, uses: Indexes, kind_starts: Indexes) -> Placed:
    """Each pattern on a run of its kind's nodes, which begin at `kind_starts`. Sorted by leaf."""
    tasks, by_kind = patterns.tasks, patterns.kinds.argsort(kind="stable")
    starts = kind_starts[patterns.kinds]
    starts[by_kind] += _sums_before(uses[by_kind], patterns.kinds[by_kind])
    entries = tasks.agents.argsort(kind="stable")
    entries = entries.repeat(uses[tasks.places[entries]])
    nodes = starts[tasks.places[entries]] + _sums_before(np.ones_like(entries), entries)
    return Placed(tasks.agents[entries], nodes, tasks.tasks[entries])


def _sums_before(values: Array, owners: Indexes) -> Array:
    """For each value, the sum of those before it in its run of equal `owners`."""
    sums, starts = values.cumsum() - values, run_starts(owners)
    before: Array = sums - sums[starts].repeat(np.diff(starts, append=len(owners)))
    return before
