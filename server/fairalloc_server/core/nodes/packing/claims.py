"""Making room for a leaf that is below its target, at the cost of those that are above theirs."""

from collections import defaultdict

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, TIE, Indexes, Vector
from fairalloc_server.core.model.lazy import lazy
from fairalloc_server.core.nodes.packing.clearing import Clearing, Survey, clear
from fairalloc_server.core.nodes.packing.layout import Layout
from fairalloc_server.core.nodes.packing.shedding import shed_for
from fairalloc_server.core.nodes.packing.space import tasks_in

_TRIES = 4  # failures after which a leaf stops looking for tasks to move
# Ever smaller gains could go on almost without end. So a claim that is met only in part must gain
# this part of the leaf's due, and a move this part of a node.
_GRAIN = 1 / 256


class Claims:
    """No claim takes a leaf below its `keeps`, nor lowers one that is at or below its `target`."""

    def __init__(self, layout: Layout, keeps: Vector, target: Vector | None = None) -> None:
        self._layout, self._problem = layout, layout.problem
        pinned = np.bincount(layout.leaves, layout.pinned, len(keeps)).astype(float)
        self._least = -layout.problem.instance.whole(-pinned)
        if layout.problem.kept is not None:
            self._least = np.maximum(self._least, layout.problem.kept)
        self.keeps, self._target = keeps, layout.problem.target if target is None else target
        self._surveys: dict[bool, Survey] = {}

    def hopeful(self, leaves: Indexes) -> Indexes:
        """Those of the leaves for which evictions could free a node."""
        if not len(leaves):
            return leaves
        return leaves[self._layout.further(leaves, self._survey(moving=False).room) > 0]

    def by_evicting(self, leaf: int, count: float) -> float:
        """Give the leaf up to `count` tasks, and say how many it got."""
        mark, got = self._layout.changes, self._claim(leaf, count, None)
        if got < min(self._problem.whole(leaf, count), _GRAIN * self._problem.due[leaf]):
            self._layout.undo(mark)
            return 0
        return got

    def by_moving(self, leaf: int, count: float) -> float:
        """The same, but tasks that may not be evicted for good may move to other nodes."""
        layout, problem = self._layout, self._problem
        on_one_node = tasks_in(problem.kinds.capacity, problem.instance.demand[:, leaf]).max()
        gang = problem.gangs.item(leaf)
        batch = least = max(gang, problem.whole(leaf, on_one_node * _GRAIN))
        tried: list[int] = []
        got, failures = 0.0, 0
        while got < count and failures < _TRIES:
            known, wanted = len(tried), min(batch, count - got)
            mark, gain = layout.changes, self._claim(leaf, wanted, tried)
            if gain >= min(least, layout.in_gangs(leaf, wanted - gain) + gain) and gain:
                got, batch = got + gain, 2 * batch
                del tried[known:]
                continue
            layout.undo(mark)
            if batch > least:
                batch = least
                del tried[known:]
            elif len(tried) == known:
                break
            else:
                failures += 1
        return got

    def _spare(self, *, moving: bool = False) -> Vector:
        """The tasks that each leaf could lose, or with `moving`, have lifted."""
        tasks = self._layout.tasks
        above = np.maximum(tasks - np.maximum(self.keeps, self._least), 0)
        spare = above * (tasks > self._target) * (above > TIE * tasks)
        return np.asarray(spare + self._elsewhere if moving else spare)

    @lazy
    def _elsewhere(self) -> Vector:
        """How many tasks of each leaf might find another place. Failed moves lower it."""
        layout, leaves = self._layout, np.flatnonzero(self._problem.usable.any(axis=1))
        elsewhere = np.zeros(len(layout.tasks))
        elsewhere[leaves] = layout.further(leaves, Survey(layout, self._spare()).room)
        return elsewhere

    def _survey(self, *, moving: bool) -> Survey:
        if moving not in self._surveys:
            self._surveys[moving] = Survey(self._layout, self._spare(moving=moving))
        return self._surveys[moving]

    def _claim(self, leaf: int, count: float, tried: list[int] | None) -> float:
        """Whole gangs or nothing. With `tried`, tasks may move, but not off those nodes."""
        layout = self._layout
        # Once the solver's time is up, the packing settles for the free room.
        while (count := layout.in_gangs(leaf, count)) > 0 and layout.budget.solver_seconds():
            mark = layout.changes
            allowed = shed_for(layout, leaf, count, self._spare()) if layout.limits else count
            got = self._take(leaf, count, tried) if allowed >= count else allowed
            if allowed >= count and got and self._may_stand(leaf, count - got):
                return got
            layout.undo(mark)
            if count - got <= TIE * (layout.tasks[leaf] + count):
                break
            count = got
        return 0

    def _may_stand(self, leaf: int, missing: float) -> bool:
        """A claim that was met in part must leave no broken gang, and have shed none in vain."""
        tasks = self._layout.tasks[leaf]
        if missing <= TIE * tasks:  # none, unless there are more than a float can count
            return True
        return not self._layout.limits and not tasks % self._problem.gangs[leaf]

    def _take(self, leaf: int, count: float, tried: list[int] | None) -> float:
        """Place tasks, whatever the limits. If it returns 0, the caller must undo it."""
        layout = self._layout
        got = layout.launch(leaf, count, whole_gangs=False)
        owed: dict[int, float] = defaultdict(float)
        while got < count and (clearing := self._clearing(leaf, count - got, tried)):
            if clearing.counts.sum() <= ACCURACY * (count - got):
                break  # at this rate it would never end
            spare, victims = self._spare(), layout.leaves[clearing.lots]
            for victim in np.unique(victims).tolist():
                own = victims == victim
                layout.add(victim, layout.nodes[clearing.lots[own]], -clearing.lifted[own])
                owed[victim] += max(clearing.lifted[own].sum() - spare[victim], 0)
            layout.add(leaf, clearing.nodes, clearing.counts)
            if tried is not None:
                tried += clearing.nodes.tolist()
            got += clearing.counts.sum()
            got += layout.launch(leaf, count - got, whole_gangs=False)
        for victim in sorted(owed, key=lambda each: -self._problem.task_shares[each].round(12)):
            if not owed[victim]:
                self._mend_gang(victim)
            elif (moved := self._take(victim, owed[victim], None)) < owed[victim]:
                self._elsewhere[victim] = moved
                return 0
        return got

    def _clearing(self, leaf: int, count: float, tried: list[int] | None) -> Clearing | None:
        moving = tried is not None
        if not (spare := self._spare(moving=moving)).any():
            return None
        allowed = self._problem.allowed(leaf)
        allowed[tried or []] = False
        while True:
            survey = self._survey(moving=moving)
            nodes = survey.shortlist(leaf, count, allowed)
            clearing = clear(self._layout, leaf, count, nodes, spare)
            if clearing or not len(nodes) or survey.is_current(spare):
                return clearing
            del self._surveys[moving]

    def _mend_gang(self, leaf: int) -> None:
        """A gang that lost some of its tasks gets them back elsewhere, or else goes as a whole."""
        layout, gang = self._layout, self._problem.gangs[leaf]
        rest = min(layout.tasks[leaf] % gang, layout.tasks[leaf] - self._least[leaf])
        if rest > 0 and not layout.launch(leaf, min(gang - rest, layout.within_limits(leaf))):
            layout.remove(leaf, rest)
