"""The queue tree, and sums over it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Matrix, Vector
from fairalloc_server.core.model.lazy import lazy

LEAST_ENTITLEMENT = 1e-90  # a product of 64 fractions could underflow, and look like weight 0


@dataclass(frozen=True)
class Tree:
    """Groups by their index in the request. The root is one more, after the last.

    Attributes:
        parents: Each group's parent.
        depths: 1 for a group right under the root.
        membership: Each agent's group.
    """

    names: Sequence[str]
    parents: Indexes
    depths: Indexes
    weights: Vector
    membership: Indexes

    @property
    def root(self) -> int:
        return len(self.parents)

    @lazy
    def layers(self) -> list[Indexes]:
        """The groups at each depth, from the top."""
        order = self.depths.argsort(kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.depths[order])) + 1)

    def totals(self, amounts: Matrix) -> Matrix:
        """From a column for each agent to one for each group, the sum of all under it."""
        totals = np.zeros((len(amounts), self.root + 1))
        for total, row in zip(totals, amounts, strict=True):
            total += np.bincount(self.membership, row, len(total))
            for layer in reversed(self.layers):
                np.add.at(total, self.parents[layer], total[layer])
        return totals[:, :-1]

    def entitlements(self, weights: Vector) -> Vector:
        """Each agent's product of weight fractions along its path.

        A group with no weight anywhere under it claims nothing from its siblings.
        """
        sibling_weights = np.bincount(self.membership, weights, self.root + 1).astype(float)
        for layer in reversed(self.layers):
            np.add.at(
                sibling_weights,
                self.parents[layer],
                self.weights[layer] * (sibling_weights[layer] > 0),
            )
        sibling_weights[sibling_weights == 0] = np.inf
        shares = np.ones(self.root + 1)

        def inherit(parents: Indexes, own: Vector) -> Vector:
            share = shares[parents] * (own / sibling_weights[parents])
            return np.where(share > 0, np.maximum(share, LEAST_ENTITLEMENT), 0)

        for layer in self.layers:
            shares[layer] = inherit(self.parents[layer], self.weights[layer])
        return inherit(self.membership, weights)
