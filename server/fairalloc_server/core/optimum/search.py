"""Closing the gap between the best fair allocation found and a proved upper bound.

No number of the solver's is reported as it stands. Its solution is made envy-free and then filled,
which gives an allocation that is fair, feasible and Pareto optimal by construction. So an answer is
at hand if time runs out or the solver fails, and it is exact only if it meets the bound.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.filling import phases
from fairalloc_server.core.filling.fill import Filling
from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.model.arrays import ACCURACY, TIE, Vector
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
_MOST_SEED_CELLS = 20_000_000  # the entries of d that the starting guesses may read in all


@dataclass(frozen=True)
class Optimum:
    outcome: Outcome
    upper_bound: float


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
        return {goal: Optimum(Outcome(filling), best.values[goal]) for goal in Objective}

    merged, kind_of = kinds.merge(economy)
    search = _Search(merged, budget)
    goals = [Objective.WELFARE] if welfare_only else list(Objective)
    if merged.size <= _MOST_KINDS and merged.size * merged.demanded.sum() <= _MOST_CELLS:
        search.run(goals, budget)
    if max(map(search.gap, goals)) > EXACT:
        for shares in known:
            search.offer(np.bincount(kind_of, shares) / merged.weights, budget)
    optima = {}
    for goal in goals:
        filling = phases.fair_fill(economy, start, search.answer(goal).levels[kind_of], budget)
        outcome = Outcome(filling, exact=search.gap(goal) <= EXACT, solver_status=search.failure)
        optima[goal] = Optimum(outcome, search.bound(goal))
    return optima


@dataclass(frozen=True)
class _Candidate:
    """A fair allocation, kept as the envy-free levels that fill to it."""

    levels: Vector
    values: dict[Objective, float]

    @classmethod
    def of(cls, economy: Economy, filling: Filling, levels: Vector) -> "_Candidate":
        return cls(levels, {goal: economy.value(filling.shares, goal) for goal in Objective})


class _Search:
    def __init__(self, economy: Economy, budget: Budget) -> None:
        self._economy = economy
        self._start = phases.equal_split(economy, budget)
        self.failure: str | None = None
        self._best: dict[Objective, _Candidate] = {}
        self._chosen: dict[Objective, _Candidate] = {}  # by the rule for ties
        self.offer(np.ones(economy.size), budget)  # DRF
        for row in economy.demand[economy.demanded][: _MOST_SEED_CELLS // economy.demand.size]:
            self.offer(1 / (row + 1e-9), budget)  # nearly UNB
        self.offer(market_levels(economy, budget.portion(0.2)).levels, budget)
        # Each unit of welfare takes at least the smallest total demand out of the room.
        gain = self._start.room[economy.demanded].sum() / economy.demand.sum(axis=0).min()
        self._proved = {
            Objective.WELFARE: float(self._start.shares.sum() + gain),
            Objective.UTILIZATION: 1.0,
        }
        self._claimed = dict.fromkeys(Objective, np.inf)  # by branching, which we can't check

    def answer(self, goal: Objective) -> _Candidate:
        best = self._best[goal]
        chosen = self._chosen.get(goal, best)
        return chosen if chosen.values[goal] >= best.values[goal] * (1 - ACCURACY) else best

    def bound(self, goal: Objective) -> float:
        value = self._best[goal].values[goal]
        if self._claimed[goal] < value * (1 - EXACT):
            self.failure = "a fair allocation beats the bound from HiGHS"
            return max(value, self._proved[goal])
        return max(value, min(self._proved[goal], self._claimed[goal]))

    def gap(self, goal: Objective) -> float:
        return self.bound(goal) / self.answer(goal).values[goal] - 1

    def run(self, goals: list[Objective], budget: Budget) -> None:
        """Welfare comes first even for utilization, whose search starts from its rows."""
        program, waiting = None, list(goals)
        while waiting:
            before = program.refinements if program else 0
            try:
                with suppress(SolverTimeUpError):
                    program = program or Program(self._economy, self._start, budget)
                    self._optimize(program, waiting[0], budget.portion(0.6 if waiting[1:] else 1))
            except SolverError as error:
                if program and program.refinements > before:
                    continue  # a new envy row may have ruled out the optima that were being held
                self.failure = str(error)
            waiting.pop(0)

    def _optimize(self, program: Program, goal: Objective, budget: Budget) -> None:
        """Reach the goal, then the best welfare that it allows, and then break any tie."""
        program.solver.release()
        aims = [None] if goal is Objective.WELFARE else [Objective.WELFARE, None]
        richest = self._chosen.get(Objective.WELFARE)  # often it has the best utilization too
        if not (richest and richest.values[goal] >= 1 - _CLOSED):
            self._solve(program, goal, budget, proving=True)
        if richest and richest.values[goal] >= self.bound(goal) * (1 - _CLOSED):
            self._chosen[goal] = richest
            return
        for aim in aims:
            program.solver.hold()
            self._chosen[goal] = self._solve(program, aim, budget)
        if program.solver.integral:
            # Branching has settled who is at a cap. A linear program gets the rest more precisely.
            program.solver.release(freeze=True)
            with suppress(SolverError):
                for aim in (goal, *aims):
                    candidate = self._solve(program, aim, budget)
                    program.solver.hold()
                self._chosen[goal] = candidate

    def _solve(
        self, program: Program, aim: Objective | None, budget: Budget, *, proving: bool = False
    ) -> _Candidate:
        """Solve and add the envy rows that were broken, until none is or the gap has closed."""
        program.aim(aim)
        while True:
            solution = program.solve(budget)
            if aim and proving:
                bounds = self._claimed if program.solver.integral else self._proved
                bounds[aim] = min(bounds[aim], solution.bound)
                if solution.finished and self.gap(aim) <= _CLOSED:
                    return self._best[aim]
            levels, stricter = program.refine(solution.values, budget)
            candidate = self.offer(levels, budget)
            if not solution.finished:
                raise SolverTimeUpError
            if not stricter:
                return candidate

    def offer(self, levels: Vector, budget: Budget) -> _Candidate:
        filling = phases.fair_fill(self._economy, self._start, levels, budget)
        candidate = _Candidate.of(self._economy, filling, levels)
        for goal, value in candidate.values.items():
            if goal not in self._best or value > self._best[goal].values[goal] * (1 + TIE):
                self._best[goal] = candidate
        return candidate
