"""Filling the empty nodes in bulk, with patterns that a linear program chooses.

This is column generation: the program's duals say what each leaf's tasks are worth, and new
patterns are designed to be worth more than their nodes. The program sees only integers and
`coarse` numbers, so its choice among equal solutions is the same in any units.
"""

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Matrix, Vector
from fairalloc_server.core.model.errors import SolverError
from fairalloc_server.core.model.nodes import NOTHING, Placed
from fairalloc_server.core.model.sums import run_starts
from fairalloc_server.core.nodes.packing.layout import Layout
from fairalloc_server.core.nodes.packing.menu import Menu
from fairalloc_server.core.nodes.packing.patterns import Designer, Patterns
from fairalloc_server.core.nodes.packing.space import Ledger, sums_before
from fairalloc_server.core.nodes.packing.ties import coarse

_ROUNDS = 4
_FEWEST_NODES = 16  # with fewer, rounding the program's answer would leave little of it
_MANY_TASKS = 50  # of every leaf for each node: then tasks are rounded instead of nodes
_MOST_LEAVES = 2000
_FIRST_KINDS = 8  # on which each leaf has a pattern from the start
# A leaf's tasks are worth less as it nears its target, so that a shortage is shared.
_LEVELS, _WORTHS = np.array([0.5, 0.8, 0.92, 0.97]), np.array([16.0, 8, 4, 2, 1])
_ASSURED_WORTH = 1000
_LEAST_REST = 0.3  # of a node, that is rounded up


def plan(layout: Layout) -> Placed:
    """Further tasks towards each leaf's due, if much of the free room is on empty nodes.

    The target keeps to the limits, unless a leaf holds more. Those that share one with it wait.
    """
    problem = layout.problem
    wanting = (layout.tasks < problem.due) & problem.usable.any(axis=1)
    if layout.limits:
        ledger = Ledger(
            problem.instance, layout.limits.bounds, np.maximum(layout.tasks, problem.due)
        )
        wanting &= ~ledger.under(np.flatnonzero((ledger.left < 0).any(axis=0)))
    leaves = np.flatnonzero(wanting)
    busy = np.bincount(layout.nodes, layout.counts, len(layout.open)) > 0
    empty = np.flatnonzero(~busy)
    free = problem.instance.fractions(layout.space.room).sum(axis=0)
    if not len(empty) or not 0 < len(leaves) <= _MOST_LEAVES or len(busy) == 1:
        return NOTHING
    are_tiny = (problem.due - layout.tasks)[leaves].min() >= _MANY_TASKS * len(empty)
    if len(empty) < _FEWEST_NODES and not are_tiny:
        return NOTHING
    if free[empty].sum() * np.pi < free.sum():  # about a third, but no round number
        return NOTHING
    empty = empty[problem.kinds.of_nodes[empty].argsort(kind="stable")]
    kinds, starts, nodes = np.unique(
        problem.kinds.of_nodes[empty], return_index=True, return_counts=True
    )
    designer = Designer(
        layout.space.room.take(empty[starts], axis=1),
        problem.instance.demand.take(leaves, axis=1),
        problem.usable[leaves].T[kinds],
        (problem.due - layout.tasks)[leaves],
    )
    budget = layout.budget.overtime()  # or the answer would depend on the clock
    try:
        menu = Menu(designer.wanted, *_slices(layout, leaves), nodes.astype(float))
        menu.add(designer.unmixed(_FIRST_KINDS))
        menu.add(designer.worth_more(coarse(problem.task_shares[leaves]), np.zeros(len(kinds))))
        uses, values, prices = menu.solve(budget)
        for _ in range(_ROUNDS):
            if not values.any() or not len((new := designer.worth_more(values, prices)).kinds):
                break
            menu.add(new)
            uses, values, prices = menu.solve(budget)
        whole = _whole_nodes(menu.patterns, uses, nodes, designer.wanted)
    except SolverError:
        return NOTHING  # the packing does without a plan
    if are_tiny:
        return _carry_out(layout, leaves, _blended(menu.patterns, uses, nodes), nodes, empty)
    return _carry_out(layout, leaves, menu.patterns, whole, empty)


def _slices(layout: Layout, leaves: Indexes) -> tuple[Matrix, Matrix]:
    """For each leaf, its missing tasks in slices, and each slice's worth per part of them."""
    problem = layout.problem
    target, assured = problem.target[leaves], problem.assured[leaves]
    tasks, due = layout.tasks[leaves], problem.due[leaves]
    marks = np.maximum(np.floor(coarse(np.outer(target, _LEVELS))), assured[:, None])
    marks = np.column_stack((tasks, assured, marks, due)).clip(tasks[:, None], due[:, None])
    # Every leaf counts alike, for the one that is worst off, and also by its size, for welfare.
    shares = target * problem.task_shares[leaves]
    weights = coarse((1 + shares / shares.mean()) * (due - tasks) / target)
    return np.diff(marks), np.outer(weights, np.append(_ASSURED_WORTH, _WORTHS))


def _whole_nodes(patterns: Patterns, uses: Vector, nodes: Indexes, wanted: Vector) -> Indexes:
    """`uses` rounded down, and then up from the largest rest, while the tasks are still wanted."""
    whole, tasks = np.floor(uses + 1e-6).astype(np.intp), patterns.tasks
    nodes = nodes - np.bincount(patterns.kinds, whole, len(nodes))
    wanted = wanted - np.bincount(tasks.agents, tasks.tasks * whole[tasks.places], len(wanted))
    if (nodes < 0).any():
        raise SolverError("HiGHS used more nodes than there are")
    rests = uses - whole
    for pattern in (
        (-rests).argsort(kind="stable")[: np.count_nonzero(rests > _LEAST_REST)].tolist()
    ):
        own = slice(*tasks.places.searchsorted([pattern, pattern + 1]))
        leaves, counts = tasks.agents[own], tasks.tasks[own]
        if nodes[patterns.kinds[pattern]] > 0 and (counts <= wanted[leaves]).all():
            whole[pattern] += 1
            nodes[patterns.kinds[pattern]] -= 1
            wanted[leaves] -= counts
    return whole


def _blended(patterns: Patterns, uses: Vector, nodes: Indexes) -> Patterns:
    """One pattern for each kind: the mean of its nodes', which fits as they all do."""
    tasks, kinds = patterns.tasks, patterns.kinds
    parts = uses / np.maximum(np.bincount(kinds, uses, len(nodes)), nodes)[kinds]
    means = Placed.summed(tasks.agents, kinds[tasks.places], tasks.tasks * parts[tasks.places])
    return Patterns(np.arange(len(nodes)), Placed(means.agents, means.places, means.tasks // 1))


def _carry_out(
    layout: Layout, leaves: Indexes, patterns: Patterns, uses: Indexes, empty: Indexes
) -> Placed:
    """The tasks that `uses` put on the nodes `empty`, which are sorted by kind."""
    problem, tasks = layout.problem, patterns.tasks
    by_kind, kinds = patterns.kinds.argsort(kind="stable"), problem.kinds.of_nodes[empty]
    starts = np.empty_like(uses)  # of each pattern's run of nodes
    starts[by_kind] = sums_before(uses[by_kind], patterns.kinds[by_kind])
    starts += run_starts(kinds)[patterns.kinds]
    entries = tasks.agents.argsort(kind="stable")
    entries = entries.repeat(uses[tasks.places[entries]])
    nodes = empty[starts[tasks.places[entries]] + sums_before(np.ones_like(entries), entries)]
    owners, counts = leaves[tasks.agents[entries]], tasks.tasks[entries]

    offered = layout.tasks + np.bincount(owners, counts, len(layout.tasks))
    wanted = np.maximum(np.minimum(problem.instance.whole(offered), problem.due) - layout.tasks, 0)
    return Placed(owners, nodes, np.clip(wanted[owners] - sums_before(counts, owners), 0, counts))
