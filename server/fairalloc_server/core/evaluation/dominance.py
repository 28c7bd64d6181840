"""Which queries some point exceeds in every coordinate, without comparing all the pairs."""

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Mask, Matrix
from fairalloc_server.core.model.budget import Budget

_BRUTE_FORCE_PAIRS = 1 << 16


def exceeded(queries: Matrix, points: Matrix, budget: Budget) -> Mask:
    """Both have a row for each coordinate."""
    if len(points) <= 2:
        return _sweep(queries, points)
    found = np.zeros(queries.shape[1], bool)
    pending: list[tuple[Indexes, Matrix, int]] = [(np.arange(queries.shape[1]), points, 0)]
    while pending:
        budget.check()
        asking, candidates, depth = pending.pop()
        asking, candidates = _prune(queries, asking[~found[asking]], candidates)
        size = candidates.shape[1]
        if size <= 1 or len(asking) * size <= _BRUTE_FORCE_PAIRS:
            above = np.ones((len(asking), size), bool)
            for thresholds, row in zip(queries[:, asking], candidates, strict=True):
                above &= row > thresholds[:, None]
            found[asking] = above.any(axis=1)
            continue
        # As in a k-d tree. The upper half goes first, since it answers more queries.
        order = candidates[depth % len(points)].argpartition(size // 2)
        for half in order[: size // 2], order[size // 2 :]:
            pending.append((asking, candidates.take(half, axis=1), depth + 1))
    return found


def _sweep(queries: Matrix, points: Matrix) -> Mask:
    """With the points sorted by the first coordinate, keep a running maximum of the last."""
    order, query_order = points[0].argsort(), queries[0].argsort()
    highest = np.append(np.maximum.accumulate(points[-1][order[::-1]])[::-1], -np.inf)
    # Searching in sorted order stays in the cache, which is several times faster.
    beyond = points[0][order].searchsorted(queries[0][query_order], "right")
    found = np.empty(len(query_order), bool)
    found[query_order] = highest[beyond] > queries[-1][query_order]
    return found


def _prune(queries: Matrix, asking: Indexes, points: Matrix) -> tuple[Indexes, Matrix]:
    """Drop the queries outside the points' bounding box, then the points below all queries."""
    thresholds = queries.take(asking, axis=1)
    hopeful = (thresholds < points.max(axis=1, keepdims=True)).all(axis=0)
    lowest = thresholds.compress(hopeful, axis=1).min(axis=1, keepdims=True, initial=np.inf)
    return asking[hopeful], points.compress((points > lowest).all(axis=0), axis=1)
