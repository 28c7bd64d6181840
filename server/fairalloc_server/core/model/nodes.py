"""The machines of a cluster, and tasks that stand on them."""

from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import (
    TIE,
    Indexes,
    Mask,
    Matrix,
    Vector,
    distinct_columns,
    divisible_tasks,
)
from fairalloc_server.core.model.lazy import lazy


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

    def plus(self, other: "Placed") -> "Placed":
        return Placed.summed(
            np.append(self.agents, other.agents),
            np.append(self.places, other.places),
            np.append(self.tasks, other.tasks),
        )

    def beside(self, other: "Placed") -> tuple[Indexes, Indexes, Vector, Vector]:
        """Each agent and place that either table has, in order, and the tasks of both there."""
        width = 1 + int(max(self.places.max(initial=0), other.places.max(initial=0)))
        keys = [table.agents * width + table.places for table in (self, other)]
        pairs, entries = np.unique(np.concatenate(keys), return_inverse=True)
        own, others = np.zeros(len(pairs)), np.zeros(len(pairs))
        own[entries[: len(self.tasks)]] = self.tasks
        others[entries[len(self.tasks) :]] = other.tasks
        return pairs // width, pairs % width, own, others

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
    """The equal nodes of each pool, merged.

    Attributes:
        capacity: That of one node of each kind.
        of_nodes: Each node's kind.
    """

    capacity: Matrix
    pools: Indexes
    counts: Indexes
    of_nodes: Indexes

    def holding(self, demand: Matrix, *, whole_tasks: bool) -> Mask:
        """For each kind and agent, whether a node can hold a task, or else some part of one."""
        holds = np.ones((len(self.pools), demand.shape[1]), bool)
        for has, needs in zip(self.capacity[:, :, None], demand, strict=True):
            holds &= needs <= has * (1 + TIE / 2) if whole_tasks else (has > 0) | (needs == 0)
        return holds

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
        """By pool and then by capacity, whatever the order of the nodes."""
        keys = np.vstack((self.capacity[::-1], self.pools))
        firsts, of_nodes = distinct_columns(keys)
        return Kinds(self.capacity[:, firsts], self.pools[firsts], np.bincount(of_nodes), of_nodes)
