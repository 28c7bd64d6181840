"""A queue's curve from its children's: the lowest key moves, and equal keys move together."""

from dataclasses import dataclass

import numpy as np

from fairalloc_server.core.model.arrays import Indexes, Mask, Matrix, Vector
from fairalloc_server.core.model.order import ties_with
from fairalloc_server.core.model.sums import range_sums, run_starts
from fairalloc_server.core.queues.curves import NOBODY, Curves


@dataclass(frozen=True)
class Keys:
    """Where each piece stands among its siblings'. A matrix has a row for its start and its end.

    Attributes:
        bands: All of a lower band goes before any of a higher one. They ascend with the parent.
        keys: These grow linearly along a piece, or else stay flat.
        ties: Pieces that are flat at one key go by these, which always grow.
    """

    bands: Indexes
    keys: Matrix
    ties: Matrix


def merge(children: Curves, order: Keys, parents: Indexes) -> Curves:
    """The curves of the children's parents. `parents` covers every queue.

    The starts and ends of all pieces are put on one line, as *events*. From one event to the next,
    either the key rises and the sloping pieces move, or it stays and the flat ones do. Either way
    the same pieces move throughout, so that step is a piece of the parent's curve.
    """
    events, keys = _key_events(order)
    flat = events[0] == events[1]
    ties = np.zeros(len(keys))
    if flat.any():
        events, keys, ties = _with_tie_events(events, keys, order.ties * flat)
    firsts, ends = events
    owners = parents[children.owners]
    event_owners = np.empty(len(keys), np.intp)
    event_owners[events] = owners

    # Row 0 of these is for the sloping pieces, and row 1 for the flat ones.
    places, kinds = np.array((keys, ties)), flat.astype(np.intp)
    steps = np.diff(places, append=places[:, -1:])
    origins = places[kinds, firsts]
    lengths = places[kinds, ends] - origins
    known, unfinished = _known(children, ends, owners, event_owners, len(parents))
    numbers = np.append(0, known.cumsum())  # the same events, without those that are not known
    gains = np.zeros((len(children.gains), numbers[-1]))
    for step, kind in zip(steps, (~flat, flat), strict=True):
        if len(moving := np.flatnonzero(kind & known[firsts])):
            rates = children.gains.take(moving, axis=1) / lengths[moving]
            ranges = numbers[firsts[moving]], numbers[ends[moving]]
            gains += range_sums(rates, *ranges, numbers[-1]) * step[known]
    real = np.flatnonzero(gains[-1] > 0)
    kept, read_children = np.flatnonzero(known)[real], children.read
    merged_owners = event_owners[kept]

    def read(travelled: Vector, leaf_gains: Vector) -> None:
        started = travelled.nonzero()[0][::-1]
        last = started[run_starts(merged_owners[started])]
        whole = travelled[last] >= 1
        at, part = np.zeros(len(parents), np.intp), np.zeros(len(parents))
        at[merged_owners[last]] = kept[last] + whole
        part[merged_owners[last]] = travelled[last] * ~whole
        at, part = at[owners], part[owners]
        covered = (places[kinds, at] - origins) + part * steps[kinds, at]
        inside = np.minimum(covered / lengths, 1)
        read_children(np.where(at >= ends, 1, np.where(at < firsts, 0, inside)), leaf_gains)

    levels = np.array((keys[kept], keys[kept + 1]))
    return Curves(merged_owners, gains.take(real, axis=1), levels, read, unfinished)


def _known(
    children: Curves, ends: Indexes, owners: Indexes, event_owners: Indexes, queues: int
) -> tuple[Mask, Indexes]:
    """The events before the first end of an unfinished child, and the parents that have one."""
    events = len(event_owners)
    if not len(children.unfinished):
        return np.ones(events, bool), NOBODY
    is_unfinished = np.zeros(queues, bool)
    is_unfinished[children.unfinished] = True
    is_last = np.append(children.owners[1:] != children.owners[:-1], True)
    last = np.flatnonzero(is_last & is_unfinished[children.owners])
    horizons = np.full(queues, events)
    np.minimum.at(horizons, owners[last], ends[last])
    return np.arange(events) < horizons[event_owners], np.flatnonzero(horizons < events)


def _key_events(order: Keys) -> tuple[Indexes, Vector]:
    """The event at which each piece starts and ends, and each event's key.

    Keys that tie become one where a piece lies flat among them. Elsewhere a tie changes the result
    only by its own width, so they stay as they are.
    """
    keys, bands = order.keys.ravel(), np.tile(order.bands, 2)
    sorting = np.lexsort((keys, bands))
    keys, bands = keys[sorting], bands[sorting]
    other_band = bands[1:] != bands[:-1]
    clusters = _numbered(other_band | ~ties_with(keys[1:], keys[:-1]))
    start, end = _unsorted(clusters, sorting)
    has_flat = np.zeros(len(keys), bool)
    has_flat[start[start == end]] = True
    apart = (clusters[1:] != clusters[:-1]) | ((keys[1:] != keys[:-1]) & ~has_flat[clusters[1:]])
    return _unsorted(_numbered(apart), sorting), keys[np.append(True, apart)]


def _with_tie_events(events: Indexes, keys: Vector, ties: Matrix) -> tuple[Indexes, Vector, Vector]:
    """Divide each event by the `ties` of the pieces that are flat there."""
    sorting = np.lexsort((ties.ravel(), events.ravel()))
    coarse, fine = events.ravel()[sorting], ties.ravel()[sorting]
    apart = (coarse[1:] != coarse[:-1]) | (fine[1:] != fine[:-1])
    firsts = np.append(True, apart)
    return _unsorted(_numbered(apart), sorting), keys[coarse[firsts]], fine[firsts]


def _numbered(apart: Mask) -> Indexes:
    """Numbers from 0 for sorted items, given which differ from the one before."""
    return np.append(0, apart.cumsum())


def _unsorted(numbers: Indexes, sorting: Indexes) -> Indexes:
    """Back in two rows, for the pieces' starts and ends."""
    unsorted = np.empty_like(numbers)
    unsorted[sorting] = numbers
    return unsorted.reshape(2, -1)
