"""Dividing an economy by an order, as DRF, UNB and the family all do."""

import numpy as np

from fairalloc_server.core.filling import phases
from fairalloc_server.core.filling.fill import Filling, fill
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.order import Order
from fairalloc_server.core.queues.stages import Stages


def share(economy: Economy, order: Order, budget: Budget) -> Filling:
    """Give step after step to whoever is next, until no agent with weight can grow."""
    if economy.instance.has_queues:
        return Stages(economy, budget).shared(order)
    # Without a tree every key is proportional to a share, so each agent just rises at a constant
    # rate: w_i up to the equal split, and then w_i ÷ g(d_i).
    filling, rates = phases.equal_split(economy, budget), economy.weights
    if order.score is not None:
        scores = order.score.relative(economy.demand)
        if not scores.all():
            # A score of 0 stays the lowest however far its agent rises, so those go first.
            unscored = scores == 0
            filling = fill(economy.needs, filling, rates * unscored, economy.caps, budget)
            scores = np.where(unscored, np.inf, scores)
        rates = rates / scores
    return fill(economy.needs, filling, rates, economy.caps, budget)
