"""Ways to fill one empty node with tasks that are worth much. Each such way is a *pattern*."""

from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Mask, Matrix, Vector
from fairalloc_server.core.model.lazy import lazy
from fairalloc_server.core.model.nodes import Placed
from fairalloc_server.core.nodes.counting import coarse, tasks_in

_STEPS = 6  # additions to one pattern
_FILLERS = 48  # leaves that may join a pattern on each kind, beside the one that begins it
_FIRST_KINDS = 8  # on which each leaf has a pattern from the start
_KINDS_EACH = 3  # kinds on which each leaf begins a pattern
_LEAVES_EACH = 4  # further leaves that begin one on each kind


@dataclass(frozen=True)
class Patterns:
    """Each pattern's kind of node, and its tasks: the places of `tasks` are the patterns."""

    kinds: Indexes
    tasks: Placed


@dataclass(frozen=True)
class Designer:
    """It has a column of `room` for each kind, and one of `demand` for each leaf.

    Attributes:
        usable: For each kind and leaf.
        wanted: No pattern has more tasks of a leaf.
    """

    room: Matrix
    demand: Matrix
    usable: Mask
    wanted: Vector

    @lazy
    def _alone(self) -> Matrix:
        """For each kind and leaf, the tasks on a node that the leaf has to itself."""
        fitting = tasks_in(self.room[:, :, None], self.demand[:, None])
        return np.asarray(np.minimum(fitting, self.wanted) * self.usable)

    @lazy
    def _parts(self) -> Matrix:
        """For each resource, kind and leaf, the part of a node that one task takes."""
        return coarse(self.demand[:, None] / np.maximum(self.room, 1e-100)[:, :, None])

    @lazy
    def wastes(self) -> Mask:
        """For each kind and leaf, whether it has a scarce resource that the leaf has no use for."""
        has = self.room > 0
        scarce = ~has[:, self.usable.any(axis=1)].all(axis=1)
        return np.asarray(has[scarce].T @ (self.demand[scarce] == 0))

    def unmixed(self) -> Patterns:
        """Nodes that a leaf has to itself, on the kinds that it fills best."""
        filled = self._alone * self._parts.sum(axis=0) / (1 + len(self.room) * self.wastes)
        chosen = _best(filled, _FIRST_KINDS, axis=0)
        kinds, leaves = chosen.nonzero()
        return Patterns(kinds, Placed(leaves, np.arange(len(kinds)), self._alone[chosen]))

    def worth_more(self, values: Vector, prices: Vector) -> Patterns:
        """Patterns whose tasks, at these `values`, are worth more than their node's price."""
        worths = np.where(self._alone > 0, values / self._parts.max(axis=0), 0)
        gains = worths / (prices[:, None] + 1e-3 * (worths.max() or 1))
        chosen = _best(gains, _KINDS_EACH, axis=0) | _best(gains, _LEAVES_EACH, axis=1)
        kinds, founders = chosen.nonzero()
        fillers = (-worths).argsort(axis=1, kind="stable")[:, :_FILLERS]
        leaves = np.column_stack((founders, fillers[kinds]))
        offers = values[leaves] * (self._alone[kinds[:, None], leaves] > 0)
        offers[:, 1:] *= leaves[:, 1:] != leaves[:, :1]
        tasks = self._grow(kinds, leaves, offers)
        good = np.flatnonzero((tasks * offers).sum(axis=1) > prices[kinds] * (1 + 1e-4))
        patterns, columns = tasks[good].nonzero()
        cells = good[patterns], columns
        return Patterns(kinds[good], Placed(leaves[cells], patterns, tasks[cells]))

    def _grow(self, kinds: Indexes, leaves: Indexes, values: Matrix) -> Matrix:
        """The tasks of `leaves`, which has a row for each pattern, beginning with its first.

        Each step adds the leaf whose tasks would be worth most if they filled the rest of the
        node, but only half as many as fit, so that others can use what these would leave over.
        """
        room = whole = self.room.take(kinds, axis=1)
        tasks, most = np.zeros(leaves.shape), self.wanted[leaves]
        rows, best = np.arange(len(kinds)), np.zeros(len(kinds), np.intp)
        # The choice is made with few digits, so that rounding errors break no tie.
        parts = np.minimum(self._parts, 2).astype(np.float32).reshape(len(room), -1)
        parts = parts.take(kinds[:, None] * len(self.wanted) + leaves, axis=1)
        merits = (values / (values.max(initial=0) or 1)).astype(np.float32)
        for step in range(_STEPS):
            if step:
                scales = np.minimum(whole / np.maximum(room, 1e-100), 1e9) * np.pi
                taken = (parts * scales.astype(np.float32)[:, :, None]).max(axis=0)
                best = (merits * (taken < np.pi * 1.00001) / np.maximum(taken, 1e-30)).argmax(
                    axis=1
                )
            task, had = self.demand.take(leaves[rows, best], axis=1), tasks[rows, best]
            fitting = tasks_in(np.maximum(room, 0), task) * (merits[rows, best] > 0)
            counts = fitting if step == _STEPS - 1 else np.ceil(fitting / 2)
            counts = np.minimum(counts, most[rows, best] - had)
            tasks[rows, best] += counts
            merits[rows, best] *= (counts > 0) & (had + counts < most[rows, best])
            room = room - task * counts
        return tasks


def _best(scores: Matrix, count: int, axis: int) -> Mask:
    """The `count` highest scores along an axis, if they are positive."""
    chosen = np.zeros(scores.shape, bool)
    order = (-scores).argsort(axis=axis, kind="stable")
    np.put_along_axis(chosen, order[:, :count] if axis else order[:count], True, axis)
    return chosen & (scores > 0)
