"""The one rule for who is next, which Allocate follows in the limit and Rank reports.

Among siblings, the next step goes to:

1. the highest priority;
2. the lowest dominant share ÷ weight. With a score, that holds only for those below their
   entitlement; after them comes the lowest score ÷ weight;
3. on a tie, the lowest sum of their leaves' dominant shares ÷ weight.
"""

from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, Indexes, Mask, Vector
from fairalloc_server.core.model.score import Score


@dataclass(frozen=True)
class Order:
    """Without a score, this is DRF's."""

    score: Score | None = None

    def goes_by_score(self, shares: Vector, entitlements: Vector) -> Mask:
        """Which queues have passed from their dominant share to their score."""
        if self.score is None:
            return np.zeros(len(shares), bool)
        return ties_with(entitlements, shares)


def ties_with(key: Vector | Indexes, lower: Vector | Indexes) -> Mask:
    """Whether each key is no more than a tie above `lower`."""
    return key <= lower * (1 + ACCURACY)
