"""The packing while it is being made: who stands where, what is free, and a way back."""

import numpy as np

from fairalloc_server.core.model.arrays import (
    NOISE,
    Indexes,
    Mask,
    Matrix,
    Vector,
    distinct_columns,
)
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.nodes import Placed
from fairalloc_server.core.nodes.packing.problem import Problem
from fairalloc_server.core.nodes.packing.space import Ledger, Space, first, tasks_in
from fairalloc_server.core.nodes.packing.ties import coarse

_BLOCK = 1 << 16  # cells of a temporary matrix


class Layout:
    """A *lot* is the tasks of one leaf on one node. Lots of 0 tasks pad the end of the columns.

    Attributes:
        leaves: Each lot's leaf. `nodes` and `counts` are its node and its tasks.
        running: The tasks that each lot had when the call came. To have fewer is to evict.
        pinned: The tasks that each lot must keep.
        tasks: Each leaf's total.
        ran: Each leaf's running tasks, with those whose node is not known.
        open: The nodes that are not overfull.
    """

    def __init__(self, problem: Problem, placed: Placed, running: Placed, budget: Budget) -> None:
        self.problem, self.budget = problem, budget
        instance, size = problem.instance, len(problem.nodes)
        self.leaves, self.nodes, self.counts, self.running = placed.beside(running)
        self._size = len(self.leaves)
        starts = self.leaves.searchsorted(np.arange(instance.size + 1)).tolist()
        self._lots: list[Indexes] = list(map(np.arange, starts, starts[1:]))
        self._lot_at = np.full(size, -1)  # scratch space for `_find`

        self.tasks = placed.totals(instance.size)
        ran = instance.running_tasks
        self.ran = np.zeros(instance.size) if ran is None else ran
        self.space = Space(instance, problem.capacity, placed.use(instance.demand, size))
        self.open: Mask = ~np.asarray(self.space.passed.any(axis=0))
        self.space.room[:, ~self.open] = 0
        kept = 0 if problem.kept is None else self.running
        self.pinned = np.where(self.open[self.nodes], kept, self.counts)
        limits = problem.limits
        self.limits = None if limits is None else Ledger(instance, limits, self.tasks)
        self.guarantees = [Ledger(instance, each, self.tasks) for _, each in problem.guarantees]
        self._ledgers = self.guarantees + ([self.limits] if self.limits else [])
        self._weights = instance.fractions(np.ones((len(instance.capacity), 1)))[:, 0]
        self._shut_out: set[int] = set()  # leaves that fit nowhere until some task is removed
        self._journal: list[tuple[int, Indexes, Vector]] = []

    def placed(self) -> Placed:
        lots = self.counts > 0
        return Placed(self.leaves[lots], self.nodes[lots], self.counts[lots])

    def lots_of(self, leaf: int) -> Indexes:
        return self._lots[leaf]

    @property
    def changes(self) -> int:
        """How many changes stand. It also serves as a mark for `undo`."""
        return len(self._journal)

    def add(self, leaf: int, nodes: Indexes, counts: Vector) -> None:
        """Add tasks on distinct nodes, unchecked. Negative counts take them away."""
        if len(changed := counts.nonzero()[0]):
            self._journal.append((leaf, nodes[changed], counts[changed]))
            self._apply(*self._journal[-1])

    def undo(self, mark: int) -> None:
        while len(self._journal) > mark:
            leaf, nodes, counts = self._journal.pop()
            self._apply(leaf, nodes, -counts)

    def within_limits(self, leaf: int) -> float:
        """How many more tasks the leaf's cap and the limits above it allow."""
        further = self.limits.further(leaf) if self.limits else np.inf
        return min(further, self.problem.caps.item(leaf) - self.tasks.item(leaf))

    def in_gangs(self, leaf: int, count: float) -> float:
        """The most of `count` further tasks that leaves the leaf with whole gangs."""
        tasks = self.tasks.item(leaf)
        count = self.problem.whole(leaf, tasks + count) - tasks
        return count if count > NOISE * tasks else 0  # beside 1e20 tasks, one more is rounding

    def launch(self, leaf: int, count: float, *, whole_gangs: bool = True) -> float:
        """Put up to `count` tasks into free room, whatever the limits, and say how many fitted.

        They go to the least contended pool, and there to the nodes with the least room, which
        keeps large holes for large tasks.
        """
        self.budget.check()
        if count < 1 or leaf in self._shut_out:
            return 0
        problem, task = self.problem, self.problem.instance.demand[:, leaf]
        nodes = np.flatnonzero((self.space.room >= task[:, None]).all(axis=0))
        nodes = nodes[problem.usable[leaf].take(problem.kinds.of_nodes[nodes])]
        if not len(nodes):
            self._shut_out.add(leaf)
            return 0
        room = self.space.room.take(nodes, axis=1)
        sizes = coarse(self._weights @ room)
        best = np.lexsort((sizes, problem.contention[nodes]))[: int(min(count, len(nodes)))]
        offers = tasks_in(room.take(best, axis=1), task)
        count = min(count, offers.sum())
        count = self.in_gangs(leaf, count) if whole_gangs else count
        self.add(leaf, nodes[best], first(count, offers))
        return count

    def remove(self, leaf: int, count: float, rather: Mask | None = None) -> None:
        """Take tasks away: new ones before running ones, and those on `rather` before the rest."""
        lots = self._lots[leaf]
        lots = lots[self.nodes[lots].argsort()[::-1]]
        if rather is not None:
            lots = lots[(~rather[self.nodes[lots]]).argsort(kind="stable")]
        loose = self.counts[lots] - self.pinned[lots]
        new = np.clip(self.counts[lots] - self.running[lots], 0, loose)
        taken = first(count, np.append(new, loose - new))
        self.add(leaf, self.nodes[lots], -taken.reshape(2, -1).sum(axis=0))

    def further(self, leaves: Indexes, room: Matrix) -> Vector:
        """How many tasks of each of these leaves `room` would hold, on the nodes it may use."""
        problem, further = self.problem, np.zeros(len(leaves))
        demand = problem.instance.demand.take(leaves, axis=1)
        least = demand.min(axis=1, initial=np.inf, keepdims=True)
        places = np.vstack((room, problem.kinds.of_nodes), dtype=float)
        places = places[:, (room >= least).all(axis=0)]
        firsts, numbers = distinct_columns(places)
        room, kinds = places[:-1].take(firsts, axis=1), places[-1, firsts].astype(np.intp)
        nodes, width = np.bincount(numbers).astype(float), 1 + _BLOCK // (len(firsts) + 1)
        for start in range(0, len(leaves), width):
            self.budget.check()
            block = slice(start, start + width)
            tasks = tasks_in(room[:, None], demand[:, block, None])
            usable = problem.usable[leaves[block]].take(kinds, axis=1)
            further[block] = np.where(usable, tasks, 0) @ nodes
        return further

    def _apply(self, leaf: int, nodes: Indexes, counts: Vector) -> None:
        lots, total = self._find(leaf, nodes), counts.sum()
        if counts.min() < 0:
            self._shut_out.clear()
        self.counts[lots] += counts
        self.tasks[leaf] += total
        self.space.take(nodes, self.problem.instance.demand[:, leaf, None] * counts)
        for ledger in self._ledgers:
            ledger.add(leaf, total)

    def _find(self, leaf: int, nodes: Indexes) -> Indexes:
        """The leaf's lots on these nodes, which are made where it has none."""
        own = self._lots[leaf]
        self._lot_at[nodes] = -1
        self._lot_at[self.nodes[own]] = own
        lots = self._lot_at[nodes]
        if len(missing := (lots < 0).nonzero()[0]):
            lots[missing] = new = np.arange(self._size, self._size + len(missing))
            self._size += len(new)
            if self._size > len(self.counts):
                for name in "leaves", "nodes", "counts", "running", "pinned":
                    column = getattr(self, name)
                    grown = np.zeros(self._size * 9 // 8 + 1024, column.dtype)
                    grown[: len(column)] = column
                    setattr(self, name, grown)
            self.leaves[new], self.nodes[new] = leaf, nodes[missing]
            self._lots[leaf] = np.append(own, new)
        return lots
