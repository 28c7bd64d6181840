"""What one would write without fairalloc. Each takes a row of demands for each agent."""

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Matrix, Vector


def drf(demands: Matrix, capacity: Vector) -> Vector:
    fractions = demands / capacity
    task_shares = fractions.max(axis=1)
    normalized = fractions / task_shares[:, None]
    return np.asarray(1 / normalized.sum(axis=0).max() / task_shares)


def paper_rounds(demands: Matrix, capacity: Vector, *, balanced: bool) -> Vector:
    """UNB, or BAL* if `balanced`: in each round, those who hold least rise to the next holding."""
    fractions = demands / capacity
    task_shares = fractions.max(axis=1)
    d, n = (fractions / task_shares[:, None]).T, len(demands)
    if 2 * np.count_nonzero(d[0] == 1) < n:
        d = d[::-1]
    d = np.ascontiguousarray(d)
    camps = [np.flatnonzero(d[0] == 1), np.flatnonzero(d[0] < 1)]
    needs = [d[1][camps[0]], d[0][camps[1]]]
    shares = np.full(n, 1 / n)
    left = 1 - d @ shares
    speeds = left + np.array([needs[1].min(), needs[0].min()]) / n if balanced else np.array([0, 1])
    while left.min() > 1e-13:
        movers: list[tuple[Indexes, Vector]] = []
        use, time = np.zeros(2), np.inf
        for camp in np.flatnonzero(speeds):
            held = shares[camps[camp]] * needs[camp]
            lowest = held <= held.min() * (1 + 1e-11)
            per_level = 1 / needs[camp][lowest]
            pace = speeds[camp] / per_level.sum()
            time = min(time, (held[~lowest].min(initial=1 / n) - held.min()) / pace)
            use[camp] += speeds[camp]
            use[1 - camp] += pace * len(per_level)
            movers.append((camps[camp][lowest], pace * per_level))
        time = min(time, (left / use).min())
        for agents, rates in movers:
            shares[agents] += time * rates
        left -= time * use
    return np.asarray(shares / task_shares)
