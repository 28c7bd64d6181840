"""Agents merged into kinds, in the order of their names."""

from dataclasses import replace

import numpy as np

from fairalloc_server.core.model.arrays import ACCURACY, NOISE, Indexes
from fairalloc_server.core.model.economy import Economy


def merge(economy: Economy) -> tuple[Economy, Indexes]:
    """An economy with one agent for each kind, and each original agent's kind.

    Without envy, uncapped agents with the same d stand at the same level, so they act as one.
    Demands that differ only by rounding count as the same.
    """
    by_name = economy.gather(economy.instance.name_ranks).argsort()
    free = by_name[np.isinf(economy.ceilings[by_name])]
    # Sorting by an arbitrary mix of the demands brings the agents of a kind together in a run.
    keys = np.zeros(len(free))
    for resource, row in enumerate(economy.demand):
        keys += np.cos(resource) * np.log(row[free] + 1e-200)
    order = keys.argsort()
    starts = np.diff(keys[order], prepend=-np.inf) > ACCURACY
    firsts = np.minimum.reduceat(order, np.flatnonzero(starts))[starts.cumsum() - 1]
    agents, firsts = free[order], free[firsts]
    alike = np.ones(len(free), bool)
    for row in economy.demand:
        alike &= np.isclose(row[agents], row[firsts], rtol=NOISE, atol=0)

    leaders = np.arange(economy.size)  # the first by name of each agent's kind
    leaders[agents[alike]] = firsts[alike]
    kept = by_name[leaders[by_name] == by_name]
    places = np.empty(economy.size, np.intp)
    places[kept] = np.arange(len(kept))
    kinds = places[leaders]
    weights = np.bincount(kinds, economy.weights).astype(float)
    return replace(economy.subset(kept), weights=weights), kinds
