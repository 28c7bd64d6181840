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
    rates = children.gains / lengths
    gains = np.zeros((len(rates), len(keys)))
    for step, moving in zip(steps, (np.flatnonzero(~flat), np.flatnonzero(flat)), strict=True):
        if len(moving):
            own = rates.take(moving, axis=1)
            gains += range_sums(own, firsts[moving], ends[moving], len(keys)) * step

    known, unfinished = gains[-1] > 0, NOBODY
    if len(children.unfinished):  # a parent is known only as far as all its children are
        last = np.append(run_starts(children.owners)[1:], len(owners)) - 1
        last = last[np.isin(children.owners[last], children.unfinished)]
        horizons = np.full(len(parents), len(keys))
        np.minimum.at(horizons, owners[last], ends[last])
        known &= np.arange(len(keys)) < horizons[event_owners]
        unfinished = np.unique(owners[last])
    kept, read_children = known.nonzero()[0], children.read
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
    return Curves(merged_owners, gains.take(kept, axis=1), levels, read, unfinished)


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
