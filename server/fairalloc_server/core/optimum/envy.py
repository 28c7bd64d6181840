"""Passes over all the c_ij, a few columns at a time so that no n × n matrix ever exists.

c_ij is the dominant share that agent i could make of the bundle behind a share of 1 for agent j.
"""

from collections.abc import Iterator

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Matrix, Vector, blocks, divisible_tasks
from fairalloc_server.core.model.budget import Budget


class SolverTimeUpError(Exception):
    """The solver's time ran out in the middle of a pass, so the last answer stands."""


def worths(demand: Matrix, envied: Indexes, budget: Budget) -> Iterator[tuple[Indexes, Matrix]]:
    """Some of `envied` at a time, with a row of c_ij over all i for each such j."""
    for agents in blocks(envied, demand.shape[1]):
        if not budget.solver_seconds():
            raise SolverTimeUpError
        yield agents, divisible_tasks(demand[:, agents, None], demand)


def closure(demand: Matrix, levels: Vector, budget: Budget) -> tuple[Vector, Indexes]:
    """The lowest envy-free levels at or above `levels` ≥ 1, and whom each agent envies most.

    One pass is enough, because c_ik ≥ c_ij · c_jk.
    """
    closed, envied = levels.copy(), np.arange(len(levels))
    for agents, worth in worths(demand, np.flatnonzero(levels > 1), budget):
        worth *= levels[agents, None]
        best = worth.max(axis=0)
        higher = np.flatnonzero(best > closed)
        closed[higher] = best[higher]
        envied[higher] = agents[worth[:, higher].argmax(axis=0)]
    return closed, envied
