"""Which nodes are so nearly equal that one kind can stand for them, rounded down.

All nodes of a pool that have the same resources start as one kind. Kinds are then cut in two, at
some amount of one resource, so that the larger nodes are no longer rounded down to the smaller.
The cuts that win back the largest part of a pool go first.
"""

import numpy as np

from fairalloc_server.core.model.arrays import TIE, Indexes, Matrix, Vector, distinct_columns
from fairalloc_server.core.model.sums import run_starts

_KINDS = 48  # there are more only if pools, or nodes that are far apart, need them
_NEAR = 0.8  # no node is rounded down to less than this part of what it has


def near_equal(capacity: Matrix, pools: Indexes, counts: Indexes) -> Indexes:
    """A kind for each column, which stands for `counts` equal nodes. They are numbered by pool."""
    _, kinds = distinct_columns(np.vstack((capacity > 0, pools)))
    totals = np.array([np.bincount(pools, row * counts)[pools] for row in capacity])
    parts = capacity / np.where(totals > 0, totals, 1)
    orders = capacity.argsort(axis=1, kind="stable")
    while True:
        cuts = [_best_cuts(*each, kinds, counts) for each in zip(parts, orders, strict=True)]
        gains, amounts = np.array(cuts).transpose(1, 0, 2)
        resources, gains = gains.argmax(axis=0), gains.max(axis=0)
        best = np.argsort(-gains, kind="stable")[: max(_KINDS - len(gains), 0)]
        is_cut = gains > 1
        if not is_cut.any():  # several at a time, as long as they are about as good as the best
            is_cut[best] = gains[best] > gains.max() / 4
        if not is_cut.any():
            return kinds
        own = parts[resources[kinds], np.arange(len(kinds))]
        is_larger = is_cut[kinds] & (own >= amounts[resources[kinds], kinds])
        kinds = kinds + (is_cut.cumsum() - is_cut)[kinds] + is_larger


def _best_cuts(
    parts: Vector, order: Indexes, kinds: Indexes, counts: Indexes
) -> tuple[Vector, Vector]:
    """For each kind, the most that a cut by one resource wins back, and the amount to cut at.

    `parts` are fractions of the pool, and `order` sorts them. Where the kind's nodes are too far
    apart, the gain is raised above 1, and so above every other.
    """
    order = order[kinds[order].astype(np.min_scalar_type(len(kinds))).argsort(kind="stable")]
    parts, kinds, counts = parts[order], kinds[order], counts[order]
    starts = run_starts(kinds)
    ends, through = np.append(starts[1:], len(kinds)) - 1, counts.cumsum()
    larger = through[ends][kinds] - through + counts
    gains = (parts - parts[starts][kinds]) * larger
    # Rounded, so that a tie stays one in any units.
    gains = np.exp(np.log(gains, out=np.full_like(gains, -np.inf), where=gains > 0).round(6))
    best = np.maximum.reduceat(gains, starts)
    amounts = np.minimum.reduceat(np.where(gains == best[kinds], parts, np.inf), starts)
    return best + 2.0 * (parts[starts] < parts[ends] * _NEAR * (1 - TIE)), amounts
