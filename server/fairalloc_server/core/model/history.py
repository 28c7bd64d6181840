"""Past usage, as a change of weights. The factor has the form of Slurm's classic fair share."""

from dataclasses import replace

import numpy as np

from fairalloc_server.core.model.arrays import Mask
from fairalloc_server.core.model.instance import Instance

_MOST_HALVINGS = 50


def with_history(instance: Instance, history: float, taking_part: Mask) -> Instance:
    """Each weight times 2^(−k · u ÷ s), where k is `history`.

    s is the queue's part of its siblings' weight, and u its part of their past usage. While they
    used less than their parent is entitled to, u is a part of that, so that light use costs little.
    """
    queues = instance.queues
    if queues.rules.past_usage is None:
        return instance
    parents, weights = queues.parents[:-1], queues.live_weights(taking_part)[:-1]
    used = instance.fractions(queues.totals(queues.rules.past_usage)).max(axis=0, initial=0)
    used = (used * queues.totals(taking_part, np.logical_or))[:-1]
    whole = np.maximum(
        np.bincount(parents, used)[parents], queues.entitlements(taking_part)[parents]
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        overuse = (used / whole) / (weights / np.bincount(parents, weights)[parents])
    halvings = np.minimum(
        history * np.where((used > 0) & (weights > 0), overuse, 0), _MOST_HALVINGS
    )
    weights = queues.weights[:-1] * np.exp2(-halvings)
    tree = instance.tree and replace(instance.tree, weights=weights[instance.size :])
    return replace(instance, weights=weights[: instance.size], tree=tree)
