"""The linear program that places as much as it can of some dominant shares on the kinds of node."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, Indexes, Mask, Matrix, Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.errors import SolverError
from fairalloc_server.core.optimum import highs

_RESCALE = 1e3  # a target this far from its unit gets a new program


@dataclass(frozen=True)
class Solution:
    """`shares` has an entry for each of the program's pairs.

    `prices` are those of the whole room of each resource on each kind, and the largest is 1 or 0.
    """

    shares: Vector
    prices: Matrix


class Program:
    """A column for each pair of an agent and a kind that it may use.

    One row for each agent keeps its columns within its target, and one for each kind and resource
    within the room there. Only the targets change between solves, so each starts from the last.
    Each agent's columns are in units of its own target, so that the tolerance is relative.
    """

    def __init__(self, demand: Matrix, usable: Mask, room: Matrix) -> None:
        """`room` is positive wherever a usable kind is needed."""
        self.agents: Indexes
        self.kinds: Indexes
        self.agents, self.kinds = usable.T.nonzero()
        self._demand, self._room = demand, room
        self._units = np.empty(0)
        self._highs: Any = None

    def solve(self, targets: Vector, budget: Budget, *, by_share: bool = False) -> Solution:
        """It maximises the sum of the fractions placed, or with `by_share` that of the shares."""
        wanted = targets > 0
        if self._highs is None or not np.allclose(
            np.log(targets[wanted]), np.log(self._units[wanted]), rtol=0, atol=np.log(_RESCALE)
        ):
            self._build(np.where(wanted, targets, 1 / len(targets)))
        solver, agents, columns = self._highs, len(targets), len(self.agents)
        solver.changeRowsBounds(
            agents, np.arange(agents), np.full(agents, -np.inf), targets / self._units
        )
        if by_share:
            solver.changeColsCost(
                columns, np.arange(columns), self._units[self.agents] / self._units.max()
            )
        status = highs.run(solver, budget)
        solution = solver.getSolution()
        # "Unknown" is a simplex that missed our tight tolerances. The caller checks its work.
        if status not in (highs.Status.kOptimal, highs.Status.kUnknown) or not solution.dual_valid:
            raise SolverError(f"HiGHS ended with {status.name}")
        prices = np.maximum(solution.row_dual[agents:], 0).reshape(self._room.shape)
        prices /= prices.max() or 1
        # A price that is only noise would stop bystanders.
        prices[prices < ACCURACY] = 0
        return Solution(np.maximum(solution.col_value, 0) * self._units[self.agents], prices)

    def _build(self, units: Vector) -> None:
        from scipy import sparse  # here, so that a request without nodes never loads it

        self._units, agents, size = units, len(units), len(self.agents)
        resources, columns = self._demand[:, self.agents].nonzero()
        owners, kinds = self.agents[columns], self.kinds[columns]
        use = self._demand[resources, owners] * units[owners] / self._room[resources, kinds]
        rows = np.append(self.agents, agents + resources * self._room.shape[1] + kinds)
        matrix = sparse.csc_array(
            (np.append(np.ones(size), use), (rows, np.append(np.arange(size), columns))),
            shape=(agents + self._room.size, size),
        )
        solver, height, none = highs.maximizer(), matrix.shape[0], np.empty(0, np.int32)
        solver.addRows(
            height, np.full(height, -np.inf), np.ones(height), 0, none, none, np.empty(0)
        )
        bounds = np.zeros(size), np.full(size, np.inf)
        added = solver.addCols(
            size,
            np.ones(size),
            *bounds,
            matrix.nnz,
            matrix.indptr[:-1],
            matrix.indices,
            matrix.data,
        )
        if added == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a column")
        self._highs = solver
