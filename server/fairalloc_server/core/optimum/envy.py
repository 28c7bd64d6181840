"""Passes over all the c_ij, a few columns at a time so that no n × n matrix ever exists."""

from collections.abc import Iterator

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Matrix, Vector
from fairalloc_server.core.model.budget import Budget

_BLOCK_CELLS = 1 << 15  # two blocks fit in a core's cache


class SolverTimeUpError(Exception):
    """The solver's time ran out in the middle of a pass, so the last answer stands."""


class Envy:
    def __init__(self, demand: Matrix) -> None:
        self._demand = demand
        with np.errstate(divide="ignore"):
            self._reciprocals = 1 / demand

    def between(self, envious: Indexes, envied: Indexes) -> Vector:
        """c_ij for the given pairs."""
        with np.errstate(invalid="ignore"):
            ratios = self._demand[:, envied] * self._reciprocals[:, envious]
        return np.asarray(np.fmin.reduce(ratios, axis=0))

    def blocks(self, envied: Indexes, budget: Budget) -> Iterator[tuple[Indexes, Matrix]]:
        """Some of `envied` at a time, with a row of c_ij over all i for each such j."""
        height = max(1, _BLOCK_CELLS // max(1, self._demand.shape[1]))
        for first in range(0, len(envied), height):
            if not budget.solver_seconds():
                raise SolverTimeUpError
            agents = envied[first : first + height]
            worth = np.full((len(agents), self._demand.shape[1]), np.inf)
            # A resource that i does not need gives inf or NaN, and fmin passes over both.
            with np.errstate(invalid="ignore"):
                for demand, reciprocals in zip(self._demand, self._reciprocals, strict=True):
                    np.fmin(worth, demand[agents, None] * reciprocals, out=worth)
            yield agents, worth

    def closure(self, levels: Vector, budget: Budget) -> tuple[Vector, Indexes]:
        """The lowest envy-free levels at or above `levels` ≥ 1, and whom each agent envies most.

        One pass is enough, because c_ik ≥ c_ij · c_jk.
        """
        closed, envied = levels.copy(), np.arange(len(levels))
        for agents, worth in self.blocks(np.flatnonzero(levels > 1), budget):
            worth *= levels[agents, None]
            best = worth.max(axis=0)
            higher = np.flatnonzero(best > closed)
            closed[higher] = best[higher]
            envied[higher] = agents[worth[:, higher].argmax(axis=0)]
        return closed, envied
