"""Counting whole tasks, so that a float's last bits, and with them the units, decide nothing."""

import numpy as np

from fairalloc_server.core.model.arrays import TIE, Indexes, Matrix, Vector

_STEPS = 2.0**21


def coarse(values: Matrix) -> Matrix:
    """`values` to about six digits. With π, no round number lies where the rounding flips."""
    digits, exponents = np.frexp(values * np.pi)
    return np.asarray(np.ldexp(np.rint(digits * _STEPS), exponents) / (_STEPS * np.pi))


def room_in(bounds: Matrix, held: Matrix) -> Matrix:
    """What `held` leaves of `bounds`. A rest that the sums can't tell from rounding is none."""
    return np.where(held < bounds * (1 - 2 * TIE), bounds - held, 0)


def tasks_in(room: Matrix, task: Matrix) -> Matrix:
    """How many of a task fit. The first axis is the resources, and the others broadcast."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.floor(np.fmin.reduce(room / task, initial=np.inf)))


def first(wanted: float, offers: Vector) -> Vector:
    """How much to take of each offer, in order, to have `wanted` in all."""
    before = np.zeros(len(offers))
    offers[:-1].cumsum(out=before[1:])
    return np.asarray(np.minimum(np.maximum(wanted - before, 0), offers))


def lowest(scores: Vector, count: float) -> Indexes:
    """The places of the `count` lowest scores and of any that tie with the last, in order."""
    places = np.arange(len(scores))
    if count < len(scores):
        places = places[scores <= np.partition(scores, int(count) - 1)[int(count) - 1]]
    return places[scores[places].argsort(kind="stable")]
