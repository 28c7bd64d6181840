"""The fills that open and close an allocation, whichever mechanism runs between them."""

import numpy as np

from fairalloc_server.core.filling.fill import Filling, fill
from fairalloc_server.core.model.arrays import ACCURACY, NOISE, TIE, Vector, weighted_sums
from fairalloc_server.core.model.budget import Budget
from fairalloc_server.core.model.economy import Economy


def kept(economy: Economy) -> Filling:
    """The running tasks, if the policy takes none back. They may overfill a resource."""
    empty = Filling.empty(economy.needs)
    if economy.kept is None:
        return empty
    return empty.grown(
        economy.kept, weighted_sums(economy.needs, economy.kept) - _overflow(economy)
    )


def _overflow(economy: Economy) -> Vector | float:
    """What overfills some nodes takes nothing from the others."""
    if economy.overflow is None:
        return 0.0
    return np.pad(economy.overflow, (0, len(economy.needs) - len(economy.overflow)))


def floors(economy: Economy, budget: Budget) -> Filling:
    """Everyone's floor. Those that don't fit shrink in proportion."""
    if economy.floors is None:
        return kept(economy)
    return fill(economy.needs, kept(economy), economy.floors, economy.floors, budget)


def equal_split(economy: Economy, budget: Budget) -> Filling:
    """The floors, then min(w_i, cap_i) for everyone as far as it fits: the sharing incentive."""
    weights = economy.weights
    shares = weights if economy.caps is None else np.minimum(weights, economy.caps)
    ran_out: tuple[int, ...] = ()
    if not (economy.floors is economy.kept is economy.hidden is None):
        filling = fill(economy.needs, floors(economy, budget), weights, shares, budget)
        reached = np.abs(filling.shares - shares) <= NOISE * shares
        shares, ran_out = np.where(reached, shares, filling.shares), filling.full
    # Each agent is owed w_i of every resource, and the room is the sum of what each leaves of that.
    # Computing 1 - used instead would lose a light agent's part to the rounding of a heavy one's.
    if shares is weights:
        room, owed = (1.0 - economy.needs) @ shares, 0.0
    else:
        at_weight = np.abs(weights - shares) <= NOISE * weights
        owed = float(weights @ ~at_weight)
        room = (1.0 - economy.needs) @ (shares * at_weight)
        room += owed - economy.needs @ (shares * ~at_weight)
    room += _overflow(economy)
    empty = [r for r, left in enumerate(room.tolist()) if left <= 0]
    full = tuple(
        dict.fromkeys(
            [r for r in ran_out if room[r] <= TIE * owed or r >= len(economy.demand)] + empty
        )
    )
    if full:
        room[list(full)] = 0
    return Filling(shares, room, full)


def fair_fill(
    economy: Economy, start: Filling, levels: Vector, budget: Budget, *, final: bool = False
) -> Filling:
    """From the equal split, raise each x_i / w_i in proportion to `levels`.

    If no agent would envy another at those levels, the result is SI, EF and PO. Nobody passes
    levels that are `final`: a heavy agent's rounding error could double a light agent's share.
    """
    rates, ceilings = economy.weights * levels, economy.caps
    if final:
        ceilings = rates if ceilings is None else np.minimum(rates, ceilings)
    filling = fill(economy.needs, start, rates, ceilings, budget)
    # The levels come from a numerical search. What its error leaves is no gift for weight 0.
    return filling.grown(filling.shares, filling.room * (filling.room < ACCURACY / 10))


def leftovers(economy: Economy, filling: Filling, budget: Budget) -> Filling:
    """What the others leave, in equal dominant shares to the agents of weight 0."""
    if not economy.has_weightless:
        return filling
    return fill(economy.needs, filling, (economy.weights == 0) * 1.0, economy.caps, budget)
