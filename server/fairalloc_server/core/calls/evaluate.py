"""Measuring allocations against the best fair one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from fairalloc_server.core.calls.allocate import allocate, check_accepts, conclude, with_weightless
from fairalloc_server.core.evaluation.audit import audit
from fairalloc_server.core.evaluation.findings import Findings, Property
from fairalloc_server.core.evaluation.placing import place
from fairalloc_server.core.filling.fill import Filling
from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.mechanisms.bounds import Profile
from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.camps import majority_resource
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.errors import Feature
from fairalloc_server.core.model.features import witnesses
from fairalloc_server.core.model.lazy import lazy
from fairalloc_server.core.model.nodes import Placed
from fairalloc_server.core.model.policy import Objective, Policy
from fairalloc_server.core.optimum.search import Optimum, fair_optima

_OPTIMUM = "fair-optimum"
_WHOLE_DRF = Policy("drf", whole_tasks=True)


@dataclass(frozen=True)
class Benchmark:
    allocation: Allocation
    value: float
    upper_bound: float


@dataclass(frozen=True)
class Report:
    """`ratios` and `bounds` hold only the objectives for which they are defined and finite."""

    allocation: Allocation
    findings: dict[Property, Findings]
    alpha: float | None
    beta: float | None
    ratios: dict[Objective, float]
    bounds: dict[Objective, float]
    placeable: float | None = None  # for a proposal on nodes, the fraction of its welfare


class Evaluation:
    """The benchmarks of one economy, and reports against them."""

    def __init__(self, economy: Economy, policies: Sequence[Policy], budget: Budget) -> None:
        for policy in policies:
            check_accepts(economy, policy)
        self._economy, self._budget = economy, budget
        self._features = {witness.feature for witness in witnesses(economy)}
        self._majority = majority_resource(economy.weighted)
        # These come first, so that the solver's time is what they leave.
        self._allocations = {
            index: allocate(economy, policy, budget.portion(0.5))
            for index, policy in enumerate(policies)
            if policy.mechanism != _OPTIMUM
        }
        self._findings = {index: audit(each, budget) for index, each in self._allocations.items()}
        self._policies = policies
        self._packings = {
            index: each.packing
            for index, each in self._allocations.items()
            if each.packing is not None
        }
        self._optima: dict[Objective, Optimum] = {}
        if self._features <= MECHANISMS[_OPTIMUM].accepts:
            self._optima = self._find_optima()
        self.benchmarks = {goal: self._benchmark(goal) for goal in self._optima}
        solved = [*self._allocations.values(), *(best.outcome for best in self._optima.values())]
        self.solver_status = next(filter(None, map(attrgetter("solver_status"), solved)), None)

    def policy_reports(self) -> Iterator[Report]:
        for index, policy in enumerate(self._policies):
            allocation = self._allocations.pop(index, None) or self._optimal(policy)
            yield self.report(allocation, policy, self._findings.pop(index, None))

    def report(
        self,
        allocation: Allocation,
        policy: Policy | None = None,
        findings: dict[Property, Findings] | None = None,
    ) -> Report:
        self._budget.check()
        placeable = None
        if allocation.spread is None and self._economy.instance.nodes is not None:
            known = self._known_packings(allocation)
            allocation, placeable = place(allocation, known, self._budget.portion(0.5))
        special = allocation.special_resource
        profile = self._profile(self._majority if special is None else special)
        achieved = allocation.weighted_values() if self.benchmarks else {}
        ratios = {
            goal: _ratio(best.value, achieved[goal]) for goal, best in self.benchmarks.items()
        }
        bounds = self._bounds(policy, allocation, profile) if policy and profile else {}
        return Report(
            allocation,
            audit(allocation, self._budget) if findings is None else findings,
            alpha=profile.alpha if profile else None,
            beta=profile.beta if profile and profile.alpha else None,
            ratios={goal: ratio for goal, ratio in ratios.items() if ratio < math.inf},
            bounds={goal: bound for goal, bound in bounds.items() if bound < math.inf},
            placeable=placeable,
        )

    def _known_packings(self, proposal: Allocation) -> Iterator[Placed]:
        """Those of the policies that hold all its tasks, then that of DRF.

        Packing is a heuristic, and from the counts alone may not find our own answer again.
        """
        for packing in self._packings.values():
            if (packing.totals(len(proposal.tasks)) >= proposal.tasks).all():
                yield packing
        yield self._drf_packing

    @lazy
    def _drf_packing(self) -> Placed:
        if _WHOLE_DRF in self._policies:
            return self._packings[self._policies.index(_WHOLE_DRF)]
        packing = allocate(self._economy, _WHOLE_DRF, self._budget.portion(0.5)).packing
        assert packing is not None
        return packing

    def _find_optima(self) -> dict[Objective, Optimum]:
        weighted = self._economy.weighted
        if not weighted.size:
            return dict.fromkeys(Objective, Optimum(Outcome(Filling.empty(weighted.demand)), 0.0))
        known = [
            weighted.gather(allocation.dominant_shares)
            for allocation in self._allocations.values()
            if allocation.guarantees and allocation.guarantees.envy_free
        ]
        return fair_optima(weighted, self._budget, known=known)

    def _optimal(self, policy: Policy) -> Allocation:
        outcome = with_weightless(self._economy, self._optima[policy.objective].outcome)
        return conclude(self._economy, policy, outcome, self._budget)

    def _benchmark(self, goal: Objective) -> Benchmark:
        allocation = self._optimal(Policy(_OPTIMUM, goal))
        value = allocation.weighted_values()[goal]
        return Benchmark(allocation, value, max(value, self._optima[goal].upper_bound))

    def _profile(self, special: int | None) -> Profile | None:
        economy = self._economy.weighted
        if special is None or not economy.size:
            return None
        others = ~economy.dominant[special]
        count = int(np.count_nonzero(others))
        beta = float(economy.demand[special] @ others) / max(count, 1)
        return Profile(economy.size, int(economy.demanded.sum()), count / economy.size, beta)

    def _bounds(
        self, policy: Policy, allocation: Allocation, profile: Profile
    ) -> dict[Objective, float]:
        """The paper's proofs need its model, with two camps and every demand positive."""
        economy = self._economy.weighted
        if (
            self._features - {Feature.ANY_RESOURCES}
            or allocation.whole_tasks
            or not (profile.alpha and profile.beta)
            or not economy.demand[economy.demanded].all()
        ):
            return {}
        if profile.resources == 2 and policy.special_resource not in (None, self._majority):
            usual = self._profile(self._majority)
            if usual and profile.alpha > usual.alpha:
                return {}
        assert allocation.mechanism is not None
        own = _stated(policy.mechanism, profile)
        if not own or policy.mechanism == allocation.mechanism:
            return own
        # A hybrid's theorem covers its objective, and that of its branch covers the other.
        return {**_stated(allocation.mechanism, profile), policy.objective: own[policy.objective]}


def _stated(mechanism: str, profile: Profile) -> dict[Objective, float]:
    for bound in MECHANISMS[mechanism].bounds:
        if bound.covers(profile):
            return dict(zip(Objective, bound.ratios(profile), strict=True))
    return {}


def _ratio(best: float, achieved: float) -> float:
    if achieved:
        return best / achieved
    return math.inf if best else 1.0
