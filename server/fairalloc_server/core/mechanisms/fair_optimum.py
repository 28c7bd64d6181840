"""The paper's benchmark as a mechanism, for operators who measure demands themselves."""

from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.policy import Objective, Policy
from fairalloc_server.core.optimum.search import fair_optima


def fair_optimum(economy: Economy, policy: Policy, budget: Budget) -> Outcome:
    """The best allocation for the objective among those that are SI and EF."""
    optima = fair_optima(economy, budget, welfare_only=policy.objective is Objective.WELFARE)
    return optima[policy.objective].outcome
