"""The paper's benchmark as a mechanism, for operators who measure demands themselves."""

from fairalloc_server.core.budget import Budget
from fairalloc_server.core.economy import Economy
from fairalloc_server.core.optimum.search import fair_optima
from fairalloc_server.core.policy import Objective, Outcome, Policy


def fair_optimum(economy: Economy, policy: Policy, budget: Budget) -> Outcome:
    """The best allocation for the objective among those that are SI and EF."""
    optima = fair_optima(economy, budget, welfare_only=policy.objective is Objective.WELFARE)
    optimum = optima[policy.objective]
    return Outcome(optimum.filling, exact=optimum.exact)
