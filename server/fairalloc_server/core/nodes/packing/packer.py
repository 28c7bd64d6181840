"""From a divisible allocation, or a proposal, to whole tasks on single nodes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from fairalloc_server.core.filling.whole_tasks import round_to_whole
from fairalloc_server.core.model.allocation import Allocation
from fairalloc_server.core.model.arrays import ACCURACY, Vector
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.nodes import NOTHING, Placed
from fairalloc_server.core.nodes.packing.layout import Layout
from fairalloc_server.core.nodes.packing.problem import Problem
from fairalloc_server.core.nodes.packing.search import search
from fairalloc_server.core.nodes.packing.settling import settle
from fairalloc_server.core.nodes.packing.shedding import within_bounds


def pack(divisible: Allocation, budget: Budget) -> Allocation:
    """Whole tasks near `divisible.tasks`, with as few evictions as can be found."""
    problem, economy = Problem.of(divisible), divisible.economy
    placed = running = within_bounds(problem, problem.inward(economy.instance.running_on), budget)
    if problem.kept is not None and (problem.kept > running.totals(len(problem.kept))).any():
        singly = replace(problem, instance=replace(problem.instance, gang_sizes=None))
        placed = settle(_just(singly, problem.kept, problem.kept), placed, running, budget)
    if len(problem.nodes) == 1 and not len(running.tasks):
        tasks = round_to_whole(economy, divisible.tasks, budget)[problem.leaves]
        layout = Layout(problem, placed, running, budget)
        for leaf in np.flatnonzero(tasks > layout.tasks).tolist():
            layout.launch(leaf, min(tasks[leaf] - layout.tasks[leaf], layout.within_limits(leaf)))
        placed = layout.placed()
    packing = problem.outward(settle(problem, placed, running, budget))
    tasks = packing.totals(len(problem.leaves))
    exact = divisible.exact and budget.solver_seconds() > 0
    return _with_packing(replace(divisible, tasks=tasks, whole_tasks=True, exact=exact), packing)


def pack_proposal(
    proposal: Allocation, divisible: Allocation, known: Iterable[Placed], budget: Budget
) -> Allocation:
    """The proposal with a packing of as many of its tasks as can be found room for.

    `divisible` is the part of it that fits in fractions. `known` has other packings of the same
    instance, and is read only if the proposal can't be placed without them.
    """
    problem = Problem.of(divisible)
    tasks = proposal.tasks[problem.leaves]
    tasks = np.where(np.abs(tasks.round() - tasks) <= ACCURACY * tasks, tasks.round(), tasks // 1)
    problem = replace(_just(problem, problem.target, tasks), kept=None)
    best, most = NOTHING, -1.0
    for start in _starts(problem, divisible.economy.instance.running_on, known, budget):
        placed = settle(problem, start, NOTHING, budget)
        totals = placed.totals(len(tasks))
        if (welfare := float(totals @ problem.task_shares)) > most * (1 + ACCURACY):
            best, most = placed, welfare
        if (totals >= problem.instance.whole(tasks)).all():
            break
    return _with_packing(proposal, problem.outward(best))


def _starts(
    problem: Problem, running_on: Placed | None, known: Iterable[Placed], budget: Budget
) -> Iterator[Placed]:
    """Packings from which a proposal's may be completed, the cheapest first."""
    if len((running := problem.inward(running_on)).tasks):
        yield within_bounds(problem, running, budget)
    yield NOTHING
    if len((found := search(problem, budget)).tasks):
        yield found
    for packing in known:
        yield within_bounds(problem, problem.inward(packing), budget)


def _just(problem: Problem, target: Vector, caps: Vector) -> Problem:
    """The problem of placing given tasks, whatever the queues' rules."""
    return replace(problem, target=target, caps=caps, limits=None, guarantees=[], near_enough=1)


def _with_packing(allocation: Allocation, packing: Placed) -> Allocation:
    nodes = allocation.economy.instance.nodes
    assert nodes is not None
    return replace(allocation, packing=packing, spread=packing.regrouped(nodes.kinds.of_nodes))
