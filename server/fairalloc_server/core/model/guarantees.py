"""The queues' guarantees, shrunk until they fit, and the stages in which they are served."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, TIE, Mask, Matrix, Vector
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.queues import Queues
from fairalloc_server.core.model.sums import run_starts, running_sums


@dataclass(frozen=True)
class FittedGuarantees:
    """Matrices in the caller's units, with a column for each queue.

    Attributes:
        amounts: inf where a resource is not listed, so that a guarantee can serve as a limit.
        shrunk: Where a queue is assured of less than it was guaranteed and asks for.
        beyond_pools: Where that is because the pools that it may use have no more.
        beyond_reach: Where it is because its tasks could take no more, even alone.
    """

    queues: Queues
    amounts: Matrix
    shrunk: Mask
    beyond_pools: Mask
    beyond_reach: Mask

    def stages(self, needs: Mask) -> Iterator[tuple[Mask, Matrix]]:
        """For each depth, from the deepest: the leaves that its guarantees cover, and how far.

        `needs` tells which resources each leaf needs.
        """
        queues, listed = self.queues, self.amounts < np.inf
        for depth in np.unique(queues.depths[listed.any(axis=0)])[::-1]:
            here = queues.depths == depth
            covered = queues.inherited(listed & here, np.logical_or)[:, : queues.leaves]
            yield np.asarray((covered & needs).any(axis=0)), np.where(here, self.amounts, np.inf)


def fit_guarantees(
    instance: Instance, demand: Matrix, caps: Vector | None = None
) -> FittedGuarantees | None:
    """`demand` is 0 for the agents that take no part, and `caps` may cut their `max_tasks`.

    A queue claims its guarantee or its children's claims, whichever is more, but no more than its
    limit, than its leaves ask for, or than their pools have. From the root down, each queue's room
    then goes to its children's claims: the highest priority first, and in proportion within one.
    """
    if not instance.has_queues or (given := instance.queues.rules.guarantees) is None:
        return None
    queues, asked = instance.queues, _asked(instance, demand, instance.max_tasks)
    wanted, in_pools = np.minimum(np.nan_to_num(given), asked), _in_pools(instance, demand)
    most = np.minimum(asked if caps is None else _asked(instance, demand, caps), in_pools)
    claims = np.minimum(wanted, most)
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
    shrunk = room < wanted * (1 - ACCURACY)
    has_all = shrunk & (room >= most * (1 - ACCURACY))
    beyond_pools = has_all & (room >= in_pools * (1 - ACCURACY))
    return FittedGuarantees(queues, amounts, shrunk, beyond_pools, has_all & ~beyond_pools)


def _asked(instance: Instance, demand: Matrix, caps: Vector | None) -> Matrix:
    """What each queue's leaves would hold at their caps, within its limit."""
    with np.errstate(over="ignore", invalid="ignore"):
        amounts = np.where(demand > 0, demand * (np.inf if caps is None else caps), 0)
        asked = instance.queues.totals(amounts)
    return asked if instance.limits is None else np.minimum(asked, instance.limits)


def _in_pools(instance: Instance, demand: Matrix) -> Matrix:
    """What the pools have that each queue's leaves may use; inf if they may use the cluster."""
    queues, pools = instance.queues, instance.pools
    amounts = np.full((len(demand), queues.size), np.inf)
    if instance.nodes is not None and pools is not None:
        kinds = instance.nodes.kinds
        for row, needs, has in zip(amounts, demand > 0, kinds.totals, strict=True):
            usable = queues.totals(pools & needs, np.logical_or)
            confined = ~usable.all(axis=0)
            row[confined] = np.bincount(kinds.pools, has, len(pools)) @ usable[:, confined]
    return amounts
