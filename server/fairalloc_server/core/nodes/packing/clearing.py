"""Which tasks to lift off which nodes, so that a leaf's tasks fit there at the fewest evictions."""

from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, Indexes, Mask, Matrix, Vector
from fairalloc_server.core.model.sums import run_starts
from fairalloc_server.core.nodes.packing.layout import Layout
from fairalloc_server.core.nodes.packing.space import sums_before, tasks_in
from fairalloc_server.core.nodes.packing.ties import coarse

_NEW_TASK = 1 / 1024  # the cost of lifting a task that does not run yet; an eviction's is 1
_SHORTLIST = 32  # nodes that are looked at closely, beyond one for each task that is wanted


@dataclass(frozen=True)
class Clearing:
    """Lift `lifted` tasks off each of `lots`, and then `counts` tasks fit on each of `nodes`."""

    lots: Indexes
    lifted: Vector
    nodes: Indexes
    counts: Vector


class Survey:
    """What each node could free if each leaf gave up `spare` tasks.

    It serves to shortlist nodes, so it is still of use when the layout has changed a little.
    """

    def __init__(self, layout: Layout, spare: Vector) -> None:
        self._layout, self._spare, self._changes = layout, spare, layout.changes
        lots = np.flatnonzero((spare > 0)[layout.leaves])
        leaves, nodes, size = layout.leaves[lots], layout.nodes[lots], len(layout.open)
        tasks = np.minimum(layout.counts[lots] - layout.pinned[lots], spare[leaves])
        rows = [np.bincount(nodes, row[leaves] * tasks, size) for row in self._demand]
        freed = np.array(rows, float)
        self.room: Matrix = np.maximum(layout.space.left + freed, 0) * layout.open
        self._tasks_per_unit = np.bincount(nodes, tasks, size) / np.where(freed > 0, freed, np.inf)

    @property
    def _demand(self) -> Matrix:
        return self._layout.problem.instance.demand

    def is_current(self, spare: Vector) -> bool:
        return self._changes == self._layout.changes and np.array_equal(spare, self._spare)

    def shortlist(self, leaf: int, count: float, allowed: Mask) -> Indexes:
        """Nodes that could take a task, from the one that seems to need the fewest evictions."""
        task = self._demand[:, leaf, None]
        nodes = np.flatnonzero((self.room >= task).all(axis=0) & allowed)
        short = np.maximum(task - self._layout.space.left.take(nodes, axis=1), 0)
        lifts = (short * self._tasks_per_unit.take(nodes, axis=1)).max(axis=0)
        return nodes[coarse(lifts).argsort(kind="stable")[: _SHORTLIST + int(count)]]


def clear(
    layout: Layout, leaf: int, count: float, nodes: Indexes, spare: Vector
) -> Clearing | None:
    """Room on some of `nodes` for up to `count` tasks, lifting at most `spare` of each leaf."""
    if not len(nodes):
        return None
    demand, size = layout.problem.instance.demand, len(nodes)
    chosen, column = np.zeros(len(layout.open), bool), np.zeros(len(layout.open), np.intp)
    chosen[nodes], column[nodes] = True, np.arange(size)
    lots = chosen.take(layout.nodes).nonzero()[0]
    leaves = layout.leaves[lots]
    loose = np.minimum(layout.counts[lots] - layout.pinned[lots], spare[leaves]) * (leaves != leaf)
    lots, loose = lots[loose > 0], loose[loose > 0]
    columns, left = column[layout.nodes[lots]], layout.space.left.take(nodes, axis=1)
    freed = [np.bincount(columns, row[layout.leaves[lots]] * loose, size) for row in demand]
    most = np.minimum(tasks_in(np.maximum(left + freed, 0), demand[:, leaf]), count)
    if not most.any():
        return None

    # A node's first tasks may come cheaper than the rest, so a few are priced too.
    counts = most
    lifted, costs = _lifts(layout, lots, columns, loose, demand[:, leaf, None] * most - left)
    if most.max() > 1 and layout.running[lots].any():
        few = np.ceil(most / 8)
        fewer, less = _lifts(layout, lots, columns, loose, demand[:, leaf, None] * few - left)
        cheaper = less / np.maximum(few, 1) < costs / np.maximum(most, 1) * (1 - ACCURACY)
        counts, costs = np.where(cheaper, few, most), np.where(cheaper, less, costs)
        lifted = np.where(cheaper[columns], fewer, lifted)

    order: Indexes = np.flatnonzero((most > 0) & (costs < np.inf))
    order = order[coarse(costs[order] / counts[order]).argsort(kind="stable")]
    order = _affordable(layout.leaves[lots], columns, lifted, order, spare)
    order = order[counts[order].cumsum() <= count]
    if not len(order):
        return None
    taken = (np.bincount(order, minlength=size)[columns] > 0) & (lifted > 0)
    return Clearing(lots[taken], lifted[taken], nodes[order], counts[order])


def _lifts(
    layout: Layout, lots: Indexes, columns: Indexes, loose: Vector, short: Matrix
) -> tuple[Vector, Vector]:
    """The tasks to lift off each lot to end each column's shortage, and each column's cost.

    On all nodes at once, it lifts the tasks that cover most of the shortage for their cost.
    """
    leaves = layout.leaves[lots]
    demand, gangs = (
        layout.problem.instance.demand.take(leaves, axis=1),
        layout.problem.gangs[leaves],
    )
    new = np.clip(layout.counts[lots] - layout.running[lots], 0, loose)
    lifted, live = np.zeros(len(lots)), np.arange(len(lots))
    while True:
        layout.budget.check()
        lacks = short.take(columns[live], axis=1)
        covers = np.minimum(demand[:, live] / np.where(lacks > 0, lacks, np.inf), 1).sum(axis=0)
        helps = (covers > 0) & (lifted[live] < loose[live])
        if not len(live := live[helps]):
            break
        is_new = lifted[live] < new[live]
        merits = coarse(covers[helps] / np.where(is_new, _NEW_TASK, gangs[live]))
        ranked = live[np.lexsort((-leaves[live], -merits, columns[live]))]
        best = ranked[run_starts(columns[ranked])]
        lacks, task = short[:, columns[best]], demand[:, best]
        with np.errstate(divide="ignore", invalid="ignore"):
            enough = np.where(lacks > 0, np.ceil(lacks / task), np.inf).min(axis=0)
        bound = np.where(lifted[best] < new[best], new[best], loose[best])
        more = np.minimum(enough, bound - lifted[best])
        lifted[best] = np.where(more < enough, bound, lifted[best] + more)
        short[:, columns[best]] -= task * more
    evicted = np.ceil(np.maximum(lifted - new, 0) / gangs) * gangs
    costs = np.bincount(columns, evicted + _NEW_TASK * lifted, short.shape[1])
    return lifted, np.where((short > 0).any(axis=0), np.inf, costs)


def _affordable(
    leaves: Indexes, columns: Indexes, lifted: Vector, order: Indexes, spare: Vector
) -> Indexes:
    """The columns of `order`, without those at which a leaf would have lost more than `spare`."""
    if len(order) < 2:
        return order
    places = np.full(max(order.max(), columns.max(initial=0)) + 1, -1)
    places[order] = np.arange(len(order))
    lots = np.flatnonzero((places[columns] >= 0) & (lifted > 0))
    lots = lots[np.lexsort((places[columns[lots]], leaves[lots]))]
    sums = sums_before(lifted[lots], leaves[lots]) + lifted[lots]
    return np.delete(order, places[columns[lots[sums > spare[leaves[lots]]]]])
