"""Agents merged into kinds, in an order that does not depend on the request's."""

from dataclasses import replace

import numpy as np

from fairalloc_server.core.model.arrays import Indexes
from fairalloc_server.core.model.economy import Economy

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, so multiplying by it loses nothing


def merge(economy: Economy) -> tuple[Economy, Indexes]:
    """An economy with one agent for each kind, and each original agent's kind.

    Without envy, uncapped agents with the same d stand at the same level, so they act as one.
    The solver picks among equal optima by the order of its columns, which is why even the
    rounding of the weights' sums must come out the same for every order of the request.
    """
    instance = economy.instance
    given = np.ones(economy.size) if instance.weights is None else economy.gather(instance.weights)
    fingerprints = np.zeros(economy.size, np.uint64)
    for row in economy.demand:
        fingerprints = (fingerprints ^ (fingerprints >> 29) ^ row.view(np.uint64)) * _MIXER
    if economy.caps is None:
        order = np.lexsort((given, fingerprints))
    else:
        order = np.lexsort((economy.gather(instance.name_ranks), given, economy.caps, fingerprints))

    demand = economy.demand.take(order, axis=1)
    leads = np.ones(economy.size, bool)
    leads[1:] = (demand[:, 1:] != demand[:, :-1]).any(axis=0)
    if economy.caps is not None:
        capped = economy.caps[order] < np.inf
        leads[1:] |= capped[1:] | capped[:-1]
    firsts = np.flatnonzero(leads)
    weights = np.add.reduceat(given[order], firsts)
    kinds = np.empty(economy.size, np.intp)
    kinds[order] = leads.cumsum() - 1
    merged = replace(economy.subset(order[firsts]), weights=weights / weights.sum())
    return merged, kinds
