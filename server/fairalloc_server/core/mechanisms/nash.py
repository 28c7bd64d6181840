"""Maximum Nash welfare, which is the competitive equilibrium from equal incomes."""

from fairalloc_server.core.filling import phases
from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.optimum.market import market_levels


def nash(economy: Economy, policy: Policy, budget: Budget) -> Outcome:
    """Maximise Σ w_i log x_i. At the market's prices p, agent i buys x_i = w_i / (p · d_i).

    Those levels are envy-free at any prices, so the result is fair even if time runs out.
    """
    market = market_levels(economy, budget)
    start = phases.equal_split(economy, budget)
    filling = phases.fair_fill(economy, start, market.levels, budget, final=market.exact)
    return Outcome(filling, exact=market.exact, solver_status=market.failure)
