"""The machines of a cluster, and tasks that stand on them."""

from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import (
    TIE,
    Indexes,
    Mask,
    Matrix,
    Vector,
    blocks,
    distinct_columns,
    divisible_tasks,
)
from fairalloc_server.core.model.lazy import lazy
from fairalloc_server.core.model.merging import near_equal
from fairalloc_server.core.model.sums import run_starts

_FEW_KINDS = 64  # up to here, only equal nodes are of one kind


@dataclass(frozen=True)
class Placed:
    """A sparse table: `tasks[k]` tasks of the agent `agents[k]` stand at `places[k]`.

    A place is a node or a kind of node, as the owner of the table says. No pair occurs twice.
    """

    agents: Indexes
    places: Indexes
    tasks: Vector

    @classmethod
    def summed(cls, agents: Indexes, places: Indexes, tasks: Vector) -> "Placed":
        """From entries that may repeat a pair or be 0. It is sorted by agent, and then by place."""
        width = int(places.max(initial=0)) + 1
        pairs, entries = np.unique(agents * width + places, return_inverse=True)
        totals = np.bincount(entries, tasks, len(pairs)).astype(float)
        return cls(pairs[totals != 0] // width, pairs[totals != 0] % width, totals[totals != 0])

    def joined(self, other: "Placed") -> "Placed":
        """The entries of both, so that a pair may recur."""
        return Placed(
            np.append(self.agents, other.agents),
            np.append(self.places, other.places),
            np.append(self.tasks, other.tasks),
        )

    def plus(self, other: "Placed") -> "Placed":
        both = self.joined(other)
        return Placed.summed(both.agents, both.places, both.tasks)

    def regrouped(self, groups: Indexes) -> "Placed":
        """By the group of each place, such as a node's kind or a kind's pool."""
        return Placed.summed(self.agents, groups[self.places], self.tasks)

    def totals(self, agents: int) -> Vector:
        return np.bincount(self.agents, self.tasks, agents).astype(float)

    def use(self, demand: Matrix, places: int) -> Matrix:
        """What the tasks take of each resource at each place."""
        rows = [np.bincount(self.places, row[self.agents] * self.tasks, places) for row in demand]
        return np.array(rows, float).reshape(len(demand), places)


NOTHING = Placed(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))


@dataclass(frozen=True)
class Kinds:
    """The equal or near-equal nodes of each pool, merged.

    Attributes:
        capacity: The least that a node of each kind has.
        of_nodes: Each node's kind.
        members: Where unequal nodes were merged, the capacities of each kind's real nodes.
    """

    capacity: Matrix
    pools: Indexes
    counts: Indexes
    of_nodes: Indexes
    members: list[Matrix] | None = None

    @property
    def are_rounded(self) -> bool:
        return self.members is not None

    @lazy
    def largest(self) -> Matrix:
        """The most that a node of each kind has."""
        if self.members is None:
            return self.capacity
        return np.array([nodes.max(axis=1) for nodes in self.members]).T

    @lazy
    def totals(self) -> Matrix:
        """What the nodes of each kind really have together."""
        if self.members is None:
            return self.capacity * self.counts
        return np.array([nodes.sum(axis=1) for nodes in self.members]).T

    def holding(self, demand: Matrix, *, whole_tasks: bool) -> Mask:
        """For each kind and agent, whether a real node can hold a task, or else a part of one."""
        if not whole_tasks:
            return np.asarray(~((self.capacity == 0).T @ (demand > 0)))
        holds = _holds(self.capacity, demand)
        if self.members is not None:
            unsure = _holds(self.largest, demand) & ~holds
            for kind in np.flatnonzero(unsure.any(axis=1)):
                for agents in blocks(np.flatnonzero(unsure[kind]), self.counts[kind]):
                    holds[kind, agents] = _holds(self.members[kind], demand[:, agents]).any(axis=0)
        return holds

    def whole_tasks(self, demand: Matrix, allowed: Mask, enough: Vector) -> Vector:
        """How many tasks of each agent alone fit the real nodes of its kinds, up to `enough`."""
        each = np.where(allowed, _whole_tasks(self.capacity, demand), 0)
        tasks = each * self.counts[:, None]
        if self.members is not None:
            unsure = allowed & (tasks.sum(axis=0) < enough)
            unsure &= _whole_tasks(self.largest, demand) > each
            for kind in np.flatnonzero(unsure.any(axis=1)):
                for agents in blocks(np.flatnonzero(unsure[kind]), self.counts[kind]):
                    on_nodes = _whole_tasks(self.members[kind], demand[:, agents])
                    tasks[kind, agents] = on_nodes.sum(axis=0)
        return np.asarray(np.minimum(tasks.sum(axis=0), enough))

    def tasks_alone(self, demand: Matrix) -> Matrix:
        """For each kind and agent, the divisible tasks that the agent could run there alone."""
        tasks = divisible_tasks((self.capacity * self.counts)[:, :, None], demand)
        return np.where(tasks < np.inf, tasks, 0)


@dataclass(frozen=True)
class Nodes:
    """A column for each single node, in the order of the request.

    Attributes:
        pools: Each node's pool. Pools are numbered in the order of their names.
        name_ranks: Each node's place in the order that breaks ties.
    """

    capacity: Matrix
    pools: Indexes
    name_ranks: Indexes

    @property
    def size(self) -> int:
        return len(self.pools)

    @lazy
    def kinds(self) -> Kinds:
        """By pool, whatever the order of the nodes."""
        firsts, of_nodes = distinct_columns(np.vstack((self.capacity[::-1], self.pools)))
        equal = Kinds(self.capacity[:, firsts], self.pools[firsts], np.bincount(of_nodes), of_nodes)
        if len(firsts) <= _FEW_KINDS or not len(self.capacity):
            return equal
        merged = near_equal(equal.capacity, equal.pools, equal.counts)
        if merged.max() >= max(len(firsts) / 2, _FEW_KINDS):  # too little gain to give up exactness
            return equal
        kinds = merged[of_nodes]
        order = np.lexsort((of_nodes, kinds))
        starts, capacity = run_starts(kinds[order]), self.capacity.take(order, axis=1)
        least, pools = np.minimum.reduceat(capacity, starts, axis=1), self.pools[order[starts]]
        return Kinds(least, pools, np.bincount(kinds), kinds, np.hsplit(capacity, starts[1:]))


def _holds(capacity: Matrix, demand: Matrix) -> Mask:
    """For each node and agent, whether a task fits."""
    holds = np.ones((capacity.shape[1], demand.shape[1]), bool)
    for has, needs in zip(capacity[:, :, None], demand, strict=True):
        holds &= needs <= has * (1 + TIE / 2)
    return holds


def _whole_tasks(capacity: Matrix, demand: Matrix) -> Matrix:
    """For each node and agent, how many tasks fit."""
    return np.floor(divisible_tasks(capacity[:, :, None] * (1 + TIE), demand))
