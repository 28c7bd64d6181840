"""Improving a packing until no rule has anything left to change.

Every change gains a task, and loses only tasks that matter less: first come those within a leaf's
`due`, then those that round a guaranteed leaf up, then the rest by their key. A change that gains
none spares an eviction. So no packing recurs, and the rounds end.
"""

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, Mask
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.nodes import Placed
from fairalloc_server.core.nodes.packing.claims import Claims
from fairalloc_server.core.nodes.packing.layout import Layout
from fairalloc_server.core.nodes.packing.levelling import level
from fairalloc_server.core.nodes.packing.planning import plan
from fairalloc_server.core.nodes.packing.problem import Problem
from fairalloc_server.core.nodes.packing.space import first, tasks_in
from fairalloc_server.core.nodes.packing.turns import (
    fill_up,
    in_turn,
    into_free_room,
    next_keys,
    raise_to,
)


def settle(problem: Problem, placed: Placed, running: Placed, budget: Budget) -> Placed:
    """Plan, level, and make rounds until one changes nothing.

    The last round is the very one that a call with the result as `running_on` would make.
    """
    layout = Layout(problem, placed, running, budget)
    if len((planned := plan(layout)).tasks):
        layout = Layout(problem, placed.plus(planned), running, budget)
    _reach_due(layout, moving=False)
    level(layout)
    _round(layout)
    seen: set[int] = set()
    while True:
        placed = layout.placed()
        mark = hash(np.concatenate((placed.agents, placed.places, placed.tasks)).tobytes())
        if mark in seen:  # only beyond 2^53 tasks, which a float can't count
            return placed
        seen.add(mark)
        if len(running.tasks) or problem.kept is not None:
            layout = _round(Layout(problem, placed, running, budget))
            if layout.changes:
                continue
        if problem.kept is not None:  # the next call can only add, and nothing fits
            return placed
        layout = Layout(problem, placed, placed, budget)
        layout.ran = layout.tasks.copy()
        if not _round(layout).changes:
            return placed


def _round(layout: Layout) -> Layout:
    _reach_due(layout, moving=True)
    _spare_evictions(layout)
    _complete_gangs(layout)
    covered = _meet_guarantees(layout)
    fill_up(layout)
    _round_up(layout, covered)
    return layout


def _reach_due(layout: Layout, *, moving: bool) -> None:
    problem = layout.problem
    for goals in problem.assured, problem.due:
        raise_to(layout, goals, into_free_room(layout))
        if len(below := np.flatnonzero(layout.tasks < goals)):
            claims = Claims(layout, problem.due)
            if (layout.tasks > problem.target).any():
                raise_to(layout, goals, claims.by_evicting, claims.hopeful(below))
            if moving:
                raise_to(layout, np.minimum(goals, problem.worth_moving), claims.by_moving)


def _spare_evictions(layout: Layout) -> None:
    """Evicted tasks that fit on their nodes after all stay there, in place of new ones if any."""
    for leaf in np.unique(layout.leaves[layout.counts < layout.running]).tolist():
        layout.budget.check()
        lots = layout.lots_of(leaf)
        nodes, evicted = layout.nodes[lots], layout.running[lots] - layout.counts[lots]
        fitting = tasks_in(layout.space.room[:, nodes], layout.problem.instance.demand[:, leaf])
        offers = np.clip(evicted, 0, fitting)
        if not offers.any():
            continue
        swapped = min(offers.sum(), np.maximum(-evicted, 0).sum())
        further = layout.in_gangs(leaf, min(offers.sum() - swapped, layout.within_limits(leaf)))
        layout.remove(leaf, swapped)
        layout.add(leaf, nodes, first(swapped + further, offers))


def _complete_gangs(layout: Layout) -> None:
    gangs = layout.problem.gangs
    for leaf in np.flatnonzero(layout.tasks % gangs).tolist():
        into_free_room(layout)(leaf, gangs[leaf] - layout.tasks[leaf] % gangs[leaf])


def _meet_guarantees(layout: Layout) -> Mask:
    """Round leaves up while their queue is short of its guarantee. It returns all those covered."""
    problem, covered = layout.problem, np.zeros(len(layout.tasks), bool)
    for leaves, _ in problem.guarantees:
        covered |= leaves
    for (leaves, _), ledger in zip(problem.guarantees, layout.guarantees, strict=True):
        claims = Claims(layout, np.where(covered, problem.rounded_up, problem.due))
        below = claims.hopeful(np.flatnonzero(leaves & (layout.tasks < problem.rounded_up)))
        for leaf in in_turn(layout, below, problem.target):
            wanted = problem.rounded_up[leaf] - layout.tasks[leaf]
            claims.by_evicting(leaf, min(wanted, ledger.further(leaf)))
    return covered


def _round_up(layout: Layout, covered: Mask) -> None:
    """A leaf within one task of its target may take the place of tasks with a higher key.

    Their leaves stay at their targets or above, unless this one would otherwise have nothing.
    """
    problem = layout.problem
    least = np.where(covered, problem.rounded_up, problem.due)
    below = (problem.due <= layout.tasks) & (layout.tasks < problem.rounded_up)
    for chosen, keeps in (layout.tasks == 0, least), (layout.tasks > 0, problem.rounded_up):
        if not (below & chosen).any() or not (layout.tasks > keeps).any():
            continue
        leaves = np.flatnonzero(below & chosen)
        lowest = next_keys(layout, leaves, problem.target).min() * (1 + ACCURACY)
        claims = Claims(layout, np.maximum(keeps, problem.instance.whole(problem.target * lowest)))
        for leaf in in_turn(layout, claims.hopeful(leaves), problem.target):
            key = next_keys(layout, np.array([leaf]), problem.target).item() * (1 + ACCURACY)
            claims.keeps = np.maximum(keeps, problem.instance.whole(problem.target * key))
            claims.by_evicting(leaf, problem.rounded_up[leaf] - layout.tasks[leaf])
