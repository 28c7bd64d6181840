"""Closing the gap between the best fair allocation found and a proved upper bound.

No number of the solver's is reported as it stands. Its solution is made envy-free and then filled,
which gives an allocation that is fair, feasible and Pareto optimal by construction. So an answer is
at hand whenever time runs out, and it is exact only if it meets the bound.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from fairalloc_server.core.filling import phases
from fairalloc_server.core.filling.fill import Filling
from fairalloc_server.core.model.arrays import TIE, Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.errors import SolverError
from fairalloc_server.core.model.policy import Objective
from fairalloc_server.core.optimum import kinds, two_resources
from fairalloc_server.core.optimum.envy import SolverTimeUpError
from fairalloc_server.core.optimum.market import market_levels
from fairalloc_server.core.optimum.program import Program

EXACT = 1e-7
"""The relative gap within which a value counts as the optimum."""

_CLOSED = 1e-11  # the gap at which the search stops
_MOST_KINDS = 50_000  # beyond this, one pass over the pairs takes longer than a call may
_MOST_CELLS = 1_000_000  # and beyond this, the dense rows take more memory than a call has
_MOST_SEED_CELLS = 20_000_000


@dataclass(frozen=True)
class Optimum:
    filling: Filling
    upper_bound: float
    exact: bool


def fair_optima(
    economy: Economy, budget: Budget, *, welfare_only: bool = False, known: Iterable[Vector] = ()
) -> dict[Objective, Optimum]:
    """Both optima of an economy whose agents all have weight, and no floors or groups.

    `known` are the shares of fair allocations at hand, which the answer must match even when
    time runs out.
    """
    start = phases.equal_split(economy, budget)
    if two_resources.applies(economy):
        filling = phases.fair_fill(
            economy, start, two_resources.best_levels(economy, start), budget
        )
        best = _Candidate.of(economy, filling, levels=np.empty(0))
        return {goal: Optimum(filling, best.values[goal], exact=True) for goal in Objective}

    merged, kind_of = kinds.merge(economy)
    search = _Search(merged, budget)
    if merged.size <= _MOST_KINDS and merged.size * merged.demanded.sum() <= _MOST_CELLS:
        search.run(budget, welfare_only)
    if max(map(search.gap, Objective)) > EXACT:
        for shares in known:
            search.offer(np.bincount(kind_of, shares) / merged.weights, budget)
    return {
        goal: Optimum(
            phases.fair_fill(economy, start, best.levels[kind_of], budget),
            search.bound(goal),
            exact=search.gap(goal) <= EXACT,
        )
        for goal, best in search.best.items()
        if goal is Objective.WELFARE or not welfare_only
    }


@dataclass(frozen=True)
class _Candidate:
    """A fair allocation, kept as the envy-free levels that fill to it."""

    levels: Vector
    values: dict[Objective, float] = field(default_factory=dict)

    @classmethod
    def of(cls, economy: Economy, filling: Filling, levels: Vector) -> "_Candidate":
        used = (economy.demand @ filling.shares)[economy.demanded]
        values = {Objective.WELFARE: filling.shares.sum(), Objective.UTILIZATION: used.min()}
        return cls(levels, {goal: float(value) for goal, value in values.items()})


class _Search:
    def __init__(self, economy: Economy, budget: Budget) -> None:
        self._economy = economy
        self._start = phases.equal_split(economy, budget)
        self.best: dict[Objective, _Candidate] = {}
        self.offer(np.ones(economy.size), budget)  # DRF
        for row in economy.demand[economy.demanded][: _MOST_SEED_CELLS // economy.demand.size]:
            self.offer(1 / (row + 1e-9), budget)  # nearly UNB
        self.offer(market_levels(economy, budget.portion(0.2))[0], budget)
        # Each unit of welfare takes at least the smallest total demand out of the room.
        gain = self._start.room[economy.demanded].sum() / economy.demand.sum(axis=0).min()
        self._bounds = {
            Objective.WELFARE: float(self._start.shares.sum() + gain),
            Objective.UTILIZATION: 1.0,
        }

    def bound(self, goal: Objective) -> float:
        return max(self._bounds[goal], self.best[goal].values[goal])

    def gap(self, goal: Objective) -> float:
        gap = self._bounds[goal] / self.best[goal].values[goal] - 1
        if gap < -EXACT:
            raise SolverError("a fair allocation beats the solver's upper bound")
        return gap

    def run(self, budget: Budget, welfare_only: bool) -> None:
        """Welfare comes first even for utilization, whose search starts from its rows."""
        with suppress(SolverTimeUpError):
            program = Program(self._economy, self._start, budget)
            with suppress(SolverTimeUpError):
                self._optimize(
                    program, Objective.WELFARE, budget.portion(1 if welfare_only else 0.6)
                )
            if not welfare_only:
                self._optimize(program, Objective.UTILIZATION, budget)
                self._break_tie(program, budget)

    def _optimize(self, program: Program, goal: Objective, budget: Budget) -> None:
        def settled(bound: float, _: _Candidate | None) -> bool:
            self._bounds[goal] = min(self._bounds[goal], bound)
            return self.gap(goal) <= _CLOSED

        if self.gap(goal) > _CLOSED:
            program.aim(goal)
            self._iterate(program, settled, budget)

    def _break_tie(self, program: Program, budget: Budget) -> None:
        """Among the allocations of the best utilization, find one of the highest welfare."""
        utilization = self.best[Objective.UTILIZATION].values[Objective.UTILIZATION]

        def settled(bound: float, candidate: _Candidate | None) -> bool:
            best = self.best[Objective.UTILIZATION]
            if (
                candidate
                and candidate.values[Objective.UTILIZATION] >= utilization * (1 - 1e-9)
                and candidate.values[Objective.WELFARE]
                > best.values[Objective.WELFARE] * (1 + 1e-9)
            ):
                best = self.best[Objective.UTILIZATION] = candidate
            return best.values[Objective.WELFARE] * (1 + _CLOSED) >= bound

        if not settled(self._bounds[Objective.WELFARE], self.best[Objective.WELFARE]):
            program.require_utilization(utilization)
            program.aim(Objective.WELFARE)
            # That row leaves so thin a slice that HiGHS can miss it. The utilization is proved
            # already and the allocation at hand is Pareto optimal, so that one stands.
            with suppress(SolverError):
                self._iterate(program, settled, budget)

    def _iterate(
        self, program: Program, settled: Callable[[float, _Candidate | None], bool], budget: Budget
    ) -> None:
        stricter = True
        while stricter:
            solution = program.solve(budget)
            if settled(solution.bound, None) or solution.values is None:
                return
            levels, stricter = program.refine(solution.values, budget)
            if settled(solution.bound, self.offer(levels, budget)) or not solution.finished:
                return

    def offer(self, levels: Vector, budget: Budget) -> _Candidate:
        filling = phases.fair_fill(self._economy, self._start, levels, budget)
        candidate = _Candidate.of(self._economy, filling, levels)
        for goal, value in candidate.values.items():
            if goal not in self.best or value > self.best[goal].values[goal] * (1 + TIE):
                self.best[goal] = candidate
        return candidate
