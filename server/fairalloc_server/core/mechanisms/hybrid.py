"""The hybrids of UNB and BAL* (Bei, Li and Luo, section 5)."""

import math

from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.mechanisms.bal import balance
from fairalloc_server.core.mechanisms.unb import unb
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.camps import Split
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.policy import Objective, Policy


def hybrid(economy: Economy, policy: Policy, budget: Budget) -> Outcome:
    """UNB while α, the minority's fraction of the n agents, is small; BAL* beyond that.

    The switch is where their worst cases cross: at α = 2 − √3 + 1/(2n) for welfare, and at
    α = 1/3 + 1/(3n) for utilization.
    """
    split = Split.of(economy)
    if policy.objective is Objective.WELFARE:
        unbalanced = split.minority <= (2 - math.sqrt(3)) * economy.size + 0.5
    else:
        unbalanced = 3 * split.minority <= economy.size + 1
    if unbalanced:
        filling = unb(economy, Policy(special_resource=split.major), budget).filling
        return Outcome(filling, split.major, branch="unb")
    filling = balance(economy, split, budget, starred=True).filling
    return Outcome(filling, split.major, branch="bal-star")
