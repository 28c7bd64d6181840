"""A pool's nodes as a few kinds of equal ones, since the service's time grows with the kinds."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from fairalloc import Node
from fairalloc_cli.plan.counts import Counts, add, inexact

# How far apart the nodes of a kind may be, as the logarithm of their ratio. The last step but one
# only keeps the nodes that have a resource apart from those that lack it.
_STEPS = (0, 0.001, 0.01, 0.03, 0.1, 0.3, 1, 1000, math.inf)


def merged(
    pools: Mapping[str, Sequence[Counts]], resources: Sequence[str], most: int
) -> list[Node]:
    """Near-equal nodes become copies of their mean, which keeps each pool's capacity.

    The finest step is taken that gives at most `most` kinds, or else one kind for each pool.
    """
    for step in _STEPS:
        kinds = defaultdict[tuple[str, tuple[float, ...]], list[Counts]](list)
        for pool, capacities in pools.items():
            for capacity in capacities:
                kinds[pool, tuple(_band(capacity[r], step) for r in resources)].append(capacity)
        if len(kinds) <= most:
            break
    numbers, nodes = Counter[str](), []
    for (pool, _), capacities in sorted(kinds.items()):
        total = Counter[str]()
        for capacity in capacities:
            add(total, capacity)
        mean = inexact({name: total[name] / len(capacities) for name in resources}, resources)
        numbers[pool] += 1
        nodes.append(Node(f"{pool}.{numbers[pool]}", mean, pool=pool, count=len(capacities)))
    return nodes


def _band(amount: int, step: float) -> float:
    if step == math.inf or not amount:
        return -1
    return round(math.log(amount) / step) if step else amount
