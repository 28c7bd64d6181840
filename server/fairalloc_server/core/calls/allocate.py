"""The core's entry point: one economy, one policy, one allocation."""

from dataclasses import replace

import numpy as np

from fairalloc_server.core.filling.outcome import Outcome
from fairalloc_server.core.filling.whole_tasks import round_to_whole
from fairalloc_server.core.mechanisms.catalog import MECHANISMS, Mechanism
from fairalloc_server.core.mechanisms.promises import promises
from fairalloc_server.core.model.allocation import Allocation, within_capacity
from fairalloc_server.core.model.budget import UNLIMITED, Budget
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.errors import Feature, UnsupportedError
from fairalloc_server.core.model.features import witnesses
from fairalloc_server.core.model.order import Order
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.queues.stages import Stages


def allocate(economy: Economy, policy: Policy, budget: Budget = UNLIMITED) -> Allocation:
    check_accepts(economy, policy)
    mechanism = MECHANISMS[policy.mechanism]
    economy = economy.under(policy)
    if not economy.weighted.size:
        start = Stages(economy, budget).assured(order_of(economy, policy, policy.special_resource))
        outcome = Outcome(start, policy.special_resource)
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


def order_of(economy: Economy, policy: Policy, special_resource: int | None) -> Order:
    """The order in which guarantees are served. DRF's stands in where the policy gives none."""
    mechanism = MECHANISMS[policy.mechanism]
    unpinned = "special_resource" in mechanism.settings and special_resource is None
    if economy.guarantees is None or mechanism.order is None or unpinned:
        return Order()
    return mechanism.order(replace(policy, special_resource=special_resource), len(economy.demand))


def with_weightless(economy: Economy, outcome: Outcome) -> Outcome:
    """An outcome for `economy.weighted` as one for `economy`, with 0 for the agents of weight 0."""
    if not economy.has_weightless:
        return outcome
    shares = np.zeros(economy.size)
    shares[economy.weights > 0] = outcome.filling.shares
    return replace(outcome, filling=replace(outcome.filling, shares=shares))


def conclude(economy: Economy, policy: Policy, outcome: Outcome, budget: Budget) -> Allocation:
    """Give what is left to the agents of weight 0, and turn shares into tasks."""
    filling = Stages(economy, budget).leftovers(outcome.filling)
    allocation = Allocation(
        economy,
        economy.to_tasks(filling.shares),
        mechanism=outcome.branch or policy.mechanism,
        special_resource=outcome.special_resource,
        guarantees=promises(economy, policy),
        exact=outcome.exact,
        solver_status=outcome.solver_status,
        full=filling.full,
        order=order_of(economy, policy, outcome.special_resource),
    )
    trimmed = within_capacity(allocation)
    if trimmed is not None:
        allocation = replace(allocation, tasks=trimmed)
    if policy.whole_tasks:
        tasks = round_to_whole(economy, allocation.tasks, budget)
        allocation = replace(allocation, tasks=tasks, whole_tasks=True)
    return allocation
