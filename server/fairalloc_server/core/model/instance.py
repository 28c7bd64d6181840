"""A request in the caller's own units, checked at the boundary and trusted from here on."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from fairalloc_server.core.model.arrays import NOISE, NONE, Indexes, Mask, Matrix, Vector
from fairalloc_server.core.model.lazy import lazy
from fairalloc_server.core.model.tree import Tree


@dataclass(frozen=True)
class Instance:
    """Capacities and agents. A column that nobody sets is None; inf in `max_tasks` is no cap.

    `unstated` marks the agents that give no demand at all, which only Rank tells from zeros.
    """

    capacity: Vector
    demand: Matrix
    weights: Vector | None = None
    max_tasks: Vector | None = None
    min_tasks: Vector | None = None
    usage: Matrix | None = None
    tree: Tree | None = None
    names: Sequence[str] = ()
    unstated: Mask | bool = False

    @property
    def size(self) -> int:
        return int(self.demand.shape[1])

    def take(self, agents: Indexes) -> "Instance":
        """These agents alone, in this order, without their names. One may occur several times."""
        columns: dict[str, Any] = {
            field.name: column.take(agents, axis=-1)
            for field in fields(self)
            if isinstance(column := getattr(self, field.name), np.ndarray)
            and field.name != "capacity"
        }
        tree = self.tree and replace(self.tree, membership=self.tree.membership[agents])
        return replace(self, names=(), tree=tree, **columns)

    def fractions(self, amounts: Matrix) -> Matrix:
        """`amounts` as fractions of capacity, leaving out the resources of capacity 0."""
        divisors: Vector = np.array([total or np.inf for total in self.capacity.tolist()])
        return amounts / divisors[:, None]

    def entitlements(self, taking_part: Mask) -> Vector:
        """Each agent's part of the cluster by weight. They sum to 1, unless all are 0."""
        if self.weights is None and self.tree is None:
            return np.asarray(taking_part / (np.count_nonzero(taking_part) or 1))
        weights = taking_part.astype(np.float64)
        if self.weights is not None:
            weights *= self.weights
        if self.tree is not None:
            return self.tree.entitlements(weights)
        weights /= weights.sum() or 1
        return weights

    @lazy
    def name_ranks(self) -> Indexes:
        """Each agent's place in the order that breaks ties."""
        ranks = np.arange(self.size)
        if self.names:
            ranks[sorted(range(self.size), key=self.names.__getitem__)] = ranks.copy()
        return ranks


def dominant_resources(fractions: Matrix) -> Indexes:
    """The first resource with each agent's largest fraction, or NONE where all are 0."""
    if not len(fractions):
        return np.full(fractions.shape[1], NONE)
    largest = fractions.max(axis=0)
    return np.where(largest > 0, (fractions >= largest * (1 - NOISE)).argmax(axis=0), NONE)
