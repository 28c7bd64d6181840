"""The core's entry point: one economy, one policy, one allocation."""

from dataclasses import replace

import numpy as np

from fairalloc_server.core import phases
from fairalloc_server.core.allocation import Allocation, to_tasks, within_capacity
from fairalloc_server.core.budget import UNLIMITED, Budget
from fairalloc_server.core.catalog import MECHANISMS, Mechanism
from fairalloc_server.core.economy import Economy
from fairalloc_server.core.errors import Feature, UnsupportedError
from fairalloc_server.core.features import witnesses
from fairalloc_server.core.guarantees import guarantees
from fairalloc_server.core.policy import Outcome, Policy


def allocate(economy: Economy, policy: Policy, budget: Budget = UNLIMITED) -> Allocation:
    """Raises UnsupportedError and never falls back: a tenant could then pick the mechanism."""
    mechanism = MECHANISMS[policy.mechanism]
    if witness := next(witnesses(economy, ignoring=mechanism.accepts), None):
        raise UnsupportedError(mechanism.name, witness, [row.name for row in accepting(economy)])
    outcome = _serve_weighted(mechanism, economy, policy, budget)
    filling = phases.leftovers(economy, outcome.filling, budget)
    allocation = Allocation(
        economy,
        to_tasks(economy, filling.shares),
        mechanism=outcome.branch or mechanism.name,
        special_resource=outcome.special_resource,
        guarantees=guarantees(economy, policy),
        exact=outcome.exact,
        full=filling.full,
    )
    trimmed = within_capacity(allocation)
    return allocation if trimmed is None else replace(allocation, tasks=trimmed)


def accepting(economy: Economy) -> list[Mechanism]:
    features = {witness.feature for witness in witnesses(economy)}
    return [row for row in MECHANISMS.values() if features <= row.accepts]


def _serve_weighted(
    mechanism: Mechanism, economy: Economy, policy: Policy, budget: Budget
) -> Outcome:
    if not economy.weighted.size:
        return Outcome(phases.floors(economy, budget), policy.special_resource)
    if not economy.has_weightless or Feature.FLOORS in mechanism.accepts:
        return mechanism.run(economy, policy, budget)
    outcome = mechanism.run(economy.weighted, policy, budget)
    shares = np.zeros(economy.size)
    shares[economy.weights > 0] = outcome.filling.shares
    return replace(outcome, filling=replace(outcome.filling, shares=shares))
