"""What is to be packed. Leaves and nodes are renumbered by name, so a lower index wins a tie."""

from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.arrays import ACCURACY, TIE, Indexes, Mask, Matrix, Vector
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.lazy import lazy
from fairalloc_server.core.model.nodes import NOTHING, Kinds, Placed
from fairalloc_server.core.nodes.packing.ties import coarse


@dataclass(frozen=True)
class Problem:
    """Amounts are in the caller's units.

    Attributes:
        leaves: Where each leaf stands in the request. `nodes` is the same for the nodes.
        usable: For each leaf and kind of node, whether the leaf may launch tasks there.
        target: The divisible tasks.
        guarantees: For each depth, from the deepest: the leaves covered, and each queue's amounts.
        kept: The tasks that may not be evicted, or None without `keep_running`.
        near_enough: The part of its target beyond which a leaf has no tasks moved for its sake.
    """

    instance: Instance
    leaves: Indexes
    nodes: Indexes
    kinds: Kinds
    usable: Mask
    target: Vector
    caps: Vector
    limits: Matrix | None
    guarantees: list[tuple[Mask, Matrix]]
    kept: Vector | None
    near_enough: float = 0.95

    @classmethod
    def of(cls, divisible: Allocation) -> "Problem":
        economy, original = divisible.economy, divisible.economy.instance
        assert original.nodes is not None
        leaves, nodes = original.name_ranks.argsort(), original.nodes.name_ranks.argsort()
        instance, kinds = original.take(leaves), original.nodes.kinds
        usable = original.usable_kinds(whole_tasks=True) & economy.taking_part
        target, nearest = divisible.tasks[leaves], divisible.tasks[leaves].round()
        error = TIE if len(nodes) == 1 else ACCURACY  # one node needs no solver
        guarantees = []
        if economy.guarantees is not None:
            queues = np.append(leaves, np.arange(instance.size, original.queues.size))
            stages = economy.guarantees.stages(original.demand > 0)
            guarantees = [(covered[leaves], amounts[:, queues]) for covered, amounts in stages]
        return cls(
            instance,
            leaves,
            nodes,
            Kinds(kinds.capacity, kinds.pools, kinds.counts, kinds.of_nodes[nodes]),
            usable.T[leaves],
            np.where(np.abs(nearest - target) <= error * target, nearest, target),
            np.full(len(leaves), np.inf) if instance.max_tasks is None else instance.max_tasks,
            instance.limits,
            guarantees,
            None if economy.kept_tasks is None else economy.kept_tasks[leaves],
        )

    def inward(self, placed: Placed | None) -> Placed:
        """From the request's numbering to this one."""
        if placed is None:
            return NOTHING
        leaves, nodes = self.leaves.argsort(), self.nodes.argsort()
        return Placed.summed(leaves[placed.agents], nodes[placed.places], placed.tasks)

    def outward(self, placed: Placed) -> Placed:
        return Placed.summed(self.leaves[placed.agents], self.nodes[placed.places], placed.tasks)

    @lazy
    def capacity(self) -> Matrix:
        """Of each node."""
        return self.kinds.capacity.take(self.kinds.of_nodes, axis=1)

    @lazy
    def gangs(self) -> Vector:
        sizes = self.instance.gang_sizes
        return np.ones(self.instance.size) if sizes is None else sizes

    @lazy
    def task_shares(self) -> Vector:
        return np.asarray(self.instance.fractions(self.instance.demand).max(axis=0, initial=0))

    @lazy
    def due(self) -> Vector:
        """The target, rounded down to whole tasks and gangs."""
        return self.instance.whole(np.minimum(self.target, self.caps))

    @lazy
    def rounded_up(self) -> Vector:
        return np.minimum(-self.instance.whole(-self.target), self.instance.whole(self.caps))

    @lazy
    def assured(self) -> Vector:
        """The part of `due` that floors and guarantees stand for."""
        instance = self.instance
        tasks = np.zeros(instance.size) if instance.min_tasks is None else instance.min_tasks
        for covered, amounts in self.guarantees:
            held = instance.queues.totals(instance.demand * self.target)
            parts = instance.queues.inherited(amounts / np.where(held > 0, held, 1), np.minimum)
            part = np.where(instance.demand > 0, parts[:, : instance.size], 1).min(axis=0)
            tasks = np.maximum(tasks, covered * self.target * np.minimum(part, 1))
        return np.minimum(-instance.whole(-tasks * (1 - ACCURACY)), self.due)

    @lazy
    def worth_moving(self) -> Vector:
        """The tasks for which those of other leaves may be moved."""
        near = -self.instance.whole(-self.due * self.near_enough * (1 - ACCURACY))
        return np.maximum(near, self.assured)

    @lazy
    def contention(self) -> Indexes:
        """A rank for each node: 0 in the pools that the leaves with little choice want least."""
        kinds = self.kinds
        sizes = self.instance.fractions(kinds.capacity * kinds.counts).sum(axis=0)
        choice = self.usable @ sizes
        wanted = self.target * self.task_shares / np.where(choice > 0, choice, 1)
        by_pool = np.zeros(kinds.pools.max() + 1)
        np.maximum.at(by_pool, kinds.pools, wanted @ self.usable)
        return np.unique(coarse(by_pool), return_inverse=True)[1][kinds.pools[kinds.of_nodes]]

    def allowed(self, leaf: int) -> Mask:
        """The nodes on which the leaf may launch tasks."""
        return np.asarray(self.usable[leaf].take(self.kinds.of_nodes))

    def whole(self, leaf: int, tasks: float) -> float:
        """`tasks` rounded down to whole gangs."""
        gang = self.gangs.item(leaf)
        return tasks if tasks == np.inf else tasks // gang * gang
