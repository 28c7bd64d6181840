"""The queues' guarantees, shrunk until they fit, and the stages in which they are served."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, TIE, Mask, Matrix
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.queues import Queues
from fairalloc_server.core.model.sums import run_starts, running_sums


@dataclass(frozen=True)
class FittedGuarantees:
    """Matrices in the caller's units, with a column for each queue.

    Attributes:
        amounts: inf where a resource is not listed, so that a guarantee can serve as a limit.
        shrunk: Where a queue is assured of less than it was guaranteed and asks for.
    """

    queues: Queues
    amounts: Matrix
    shrunk: Mask

    def stages(self, needs: Mask) -> Iterator[tuple[Mask, Matrix]]:
        """For each depth, from the deepest: the leaves that its guarantees cover, and how far.

        `needs` tells which resources each leaf needs.
        """
        queues, listed = self.queues, self.amounts < np.inf
        for depth in np.unique(queues.depths[listed.any(axis=0)])[::-1]:
            here = queues.depths == depth
            covered = queues.inherited(listed & here, np.logical_or)[:, : queues.leaves]
            yield np.asarray((covered & needs).any(axis=0)), np.where(here, self.amounts, np.inf)


def fit_guarantees(instance: Instance, demand: Matrix) -> FittedGuarantees | None:
    """`demand` is 0 for the agents that take no part.

    A queue claims its guarantee or its children's claims, whichever is more, but no more than its
    limit or than its leaves ask for. From the root down, each queue's room then goes to its
    children's claims: the highest priority first, and in proportion within one priority.
    """
    if not instance.has_queues or (given := instance.queues.rules.guarantees) is None:
        return None
    queues, caps = instance.queues, np.inf if instance.max_tasks is None else instance.max_tasks
    with np.errstate(over="ignore", invalid="ignore"):
        most = queues.totals(np.where(demand > 0, demand * caps, 0))
    if instance.limits is not None:
        most = np.minimum(most, instance.limits)
    wanted = np.minimum(np.nan_to_num(given), most)
    claims = wanted.copy()
    for children, starts, parents in reversed(queues.layers):
        below = np.add.reduceat(claims[:, children], starts, axis=1)
        claims[:, parents] = np.minimum(np.maximum(claims[:, parents], below), most[:, parents])

    room = np.zeros_like(claims)
    room[:, -1] = instance.capacity
    for children, _, _ in queues.layers:
        claiming = children[claims[:, children].any(axis=0)]
        if len(claiming):
            claiming = claiming[queues.tiers[claiming].argsort(kind="stable")]
            firsts = run_starts(queues.tiers[claiming])
            parents = queues.parents[claiming[firsts]]
            tier_claims = np.add.reduceat(claims[:, claiming], firsts, axis=1)
            before, _ = running_sums(tier_claims, parents)
            left = room[:, parents] - before
            left[left <= TIE * before] = 0
            parts = np.minimum(left / np.where(tier_claims > 0, tier_claims, 1), 1)
            sizes = np.diff(firsts, append=len(claiming))
            room[:, claiming] = claims[:, claiming] * parts.repeat(sizes, axis=1)
    amounts = np.where(np.isnan(given), np.inf, np.minimum(given, room))
    return FittedGuarantees(queues, amounts, room < wanted * (1 - ACCURACY))
