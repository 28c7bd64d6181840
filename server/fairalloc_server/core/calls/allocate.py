"""The core's entry point: one economy, one policy, one allocation."""

from dataclasses import replace

import numpy as np

from fairalloc_server.core.filling import phases
from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.filling.whole_tasks import round_to_whole
from fairalloc_server.core.mechanisms.catalog import MECHANISMS, Mechanism
from fairalloc_server.core.mechanisms.guarantees import guarantees
from fairalloc_server.core.model.allocation import Allocation, within_capacity
from fairalloc_server.core.model.budget import UNLIMITED, Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.errors import Feature, UnsupportedError
from fairalloc_server.core.model.features import witnesses
from fairalloc_server.core.model.policy import Policy


def allocate(economy: Economy, policy: Policy, budget: Budget = UNLIMITED) -> Allocation:
    check_accepts(economy, policy)
    mechanism = MECHANISMS[policy.mechanism]
    if not economy.weighted.size:
        outcome = Outcome(phases.floors(economy, budget), policy.special_resource)
    elif Feature.FLOORS in mechanism.accepts:
        outcome = mechanism.run(economy, policy, budget)
    else:
        outcome = with_weightless(economy, mechanism.run(economy.weighted, policy, budget))
    return conclude(economy, policy, outcome, budget)


def check_accepts(economy: Economy, policy: Policy) -> None:
    """There is no falling back to another mechanism: a tenant could then pick one."""
    mechanism = MECHANISMS[policy.mechanism]
    if witness := next(witnesses(economy, ignoring=mechanism.accepts), None):
        raise UnsupportedError(mechanism.name, witness, [row.name for row in accepting(economy)])


def accepting(economy: Economy) -> list[Mechanism]:
    features = {witness.feature for witness in witnesses(economy)}
    return [row for row in MECHANISMS.values() if features <= row.accepts]


def with_weightless(economy: Economy, outcome: Outcome) -> Outcome:
    """An outcome for `economy.weighted` as one for `economy`, with 0 for the agents of weight 0."""
    if not economy.has_weightless:
        return outcome
    shares = np.zeros(economy.size)
    shares[economy.weights > 0] = outcome.filling.shares
    return replace(outcome, filling=replace(outcome.filling, shares=shares))


def conclude(economy: Economy, policy: Policy, outcome: Outcome, budget: Budget) -> Allocation:
    """Give what is left to the agents of weight 0, and turn shares into tasks."""
    filling = phases.leftovers(economy, outcome.filling, budget)
    allocation = Allocation(
        economy,
        economy.to_tasks(filling.shares),
        mechanism=outcome.branch or policy.mechanism,
        special_resource=outcome.special_resource,
        guarantees=guarantees(economy, policy),
        exact=outcome.exact,
        solver_status=outcome.solver_status,
        full=filling.full,
    )
    trimmed = within_capacity(allocation)
    if trimmed is not None:
        allocation = replace(allocation, tasks=trimmed)
    if policy.whole_tasks:
        tasks = round_to_whole(economy, allocation.tasks, budget)
        allocation = replace(allocation, tasks=tasks, whole_tasks=True)
    return allocation
