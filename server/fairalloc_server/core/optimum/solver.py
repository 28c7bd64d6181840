"""The few calls of HiGHS that the search needs."""

from dataclasses import dataclass

import highspy
import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Matrix, Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.errors import SolverError
from fairalloc_server.core.optimum import highs

_LEAST_PRICE = 1e-12  # a dual price below this counts as 0
_MIP_SLACK = 1e-9  # mixed-integer solutions this close in value count as tied


@dataclass(frozen=True)
class Solution:
    """`bound` is proved even if the run was cut short; `values` is then only a guess."""

    values: Vector
    bound: float
    finished: bool


class Solver:
    """Maximises costs · v over 0 ≤ v ≤ 1 and rows a · v ≤ b, which may be added between runs."""

    def __init__(self, columns: int) -> None:
        self._highs = highs.maximizer()
        self._highs.addVars(columns, np.zeros(columns), np.ones(columns))
        self._costs = np.zeros(columns)
        self._rows: list[tuple[Indexes, Matrix, Vector]] = []
        self._limits, self._values = np.empty(0), np.zeros(columns)
        self._held_rows: list[int] = []
        self.binary: Indexes = np.empty(0, np.intp)
        self.integral = False

    def add_rows(self, columns: Indexes, coefficients: Matrix, limits: Vector) -> None:
        """Rows of one width: Σ_k coefficients[row, k] · v[columns[row, k]] ≤ limits[row]."""
        scales = np.abs(coefficients).max(axis=1)
        scales[scales == 0] = 1
        coefficients, limits = coefficients / scales[:, None], limits / scales
        self._rows.append((columns, coefficients, limits))
        kept = np.abs(coefficients) > highs.OPTIONS["small_matrix_value"]
        # Loosening each row by what its dropped terms could give keeps the program a relaxation.
        limits = limits - np.minimum(coefficients * ~kept, 0).sum(axis=1)
        self._limits = np.append(self._limits, limits)
        widths = kept.sum(axis=1)
        status = self._highs.addRows(
            len(limits),
            np.full(len(limits), -np.inf),
            limits,
            int(widths.sum()),
            widths.cumsum() - widths,
            columns[kept],
            coefficients[kept],
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a row")

    def aim(self, costs: Vector) -> None:
        self._costs = costs
        self._highs.changeColsCost(len(costs), np.arange(len(costs)), costs)

    def hold(self) -> None:
        """Until `release`, allow only solutions that are as good as the last by its costs."""
        solution, values = self._highs.getSolution(), self._values
        if self.integral:
            self._held_rows.append(self._highs.getNumRow())
            least = np.array([self._costs @ values - _MIP_SLACK * self._costs.max()])
            self.add_rows(np.arange(len(values))[None], -self._costs[None], -least)
            return
        # A linear program's optima are the solutions that keep tight every limit with a price.
        columns = np.flatnonzero(np.abs(solution.col_dual) > _LEAST_PRICE)
        self._highs.changeColsBounds(len(columns), columns, values[columns], values[columns])
        rows = np.flatnonzero(np.array(solution.row_dual) > _LEAST_PRICE)
        self._highs.changeRowsBounds(len(rows), rows, self._limits[rows], self._limits[rows])

    def release(self, *, freeze: bool = False) -> None:
        """Undo every `hold`. With `freeze`, the binary columns keep their last values."""
        lower, upper = np.zeros(len(self._costs)), np.ones(len(self._costs))
        if freeze:
            lower[self.binary] = upper[self.binary] = self._values[self.binary].round()
        self._highs.changeColsBounds(len(lower), np.arange(len(lower)), lower, upper)
        self._limits[self._held_rows] = np.inf
        rows = len(self._limits)
        self._highs.changeRowsBounds(rows, np.arange(rows), np.full(rows, -np.inf), self._limits)
        self.make_binary(self.binary, not freeze)

    def make_binary(self, columns: Indexes, binary: bool = True) -> None:
        self.binary, self.integral = columns, binary and len(columns) > 0
        self._highs.changeColsIntegrality(len(columns), columns, np.full(len(columns), binary))
        self._highs.setOptionValue("presolve", "on" if self.integral else "off")

    def solve(self, budget: Budget) -> Solution:
        status = highs.run(self._highs, budget, integral=self.integral)
        # "Unknown" is a simplex that missed our tight tolerances. The bound below judges its work.
        finished = status == highs.Status.kOptimal or (
            status == highs.Status.kUnknown and not self.integral
        )
        if not finished and status not in highs.STOPPED:
            raise SolverError(f"HiGHS ended with {status.name}")
        solution = self._highs.getSolution()
        if solution.value_valid:
            self._values = np.clip(solution.col_value, 0, 1)
        if self.integral:
            bound = self._highs.getInfo().mip_dual_bound if solution.value_valid else np.inf
        else:
            bound = self._dual_bound(np.array(solution.row_dual)) if solution.dual_valid else np.inf
        return Solution(self._values, float(bound), finished)

    def _dual_bound(self, duals: Vector) -> float:
        """Weak duality in our own arithmetic. It holds for any prices ≥ 0, however inexact."""
        reduced, bound, first = self._costs.copy(), 0.0, 0
        for columns, coefficients, limits in self._rows:
            prices = np.maximum(duals[first : first + len(limits)], 0)
            charges = (coefficients * prices[:, None]).ravel()
            reduced -= np.bincount(columns.ravel(), charges, len(reduced))
            bound += float(prices @ limits)
            first += len(limits)
        return bound + float(np.maximum(reduced, 0).sum())
