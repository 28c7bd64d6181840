"""Finding what an instance has beyond the paper's two-resource model."""

from collections.abc import Callable, Collection, Iterator

import numpy as np

from fairalloc_server.core.model.arrays import NOISE, Indexes, Mask
from fairalloc_server.core.model.camps import leading_pair
from fairalloc_server.core.model.economy import Economy
from fairalloc_server.core.model.errors import Feature, Witness


def witnesses(economy: Economy, ignoring: Collection[Feature] = ()) -> Iterator[Witness]:
    """Where `economy` first shows each of its features, other than those in `ignoring`."""
    # An economy in which nobody takes part is acceptable to every mechanism.
    absent = () if economy.instance.has_queues else _OF_QUEUES
    for feature, find in _FINDERS.items() if economy.size else ():
        if find not in absent and feature not in ignoring and (witness := find(economy)):
            yield witness


def _groups(economy: Economy) -> Witness | None:
    tree = economy.instance.tree
    return Witness(Feature.GROUPS) if tree and len(tree.parents) > tree.with_shapes else None


def _shapes(economy: Economy) -> Witness | None:
    tree = economy.instance.tree
    if tree is None or not tree.with_shapes:
        return None
    return Witness(Feature.SHAPES, group=len(tree.parents) - tree.with_shapes)


def _priorities(economy: Economy) -> Witness | None:
    instance = economy.instance
    if (priorities := instance.queues.rules.priorities) is None:
        return None
    queues = instance.queues
    live = np.flatnonzero(queues.totals(economy.taking_part, np.logical_or)[:-1])
    any_sibling = np.zeros(queues.size, priorities.dtype)
    any_sibling[queues.parents[live]] = priorities[live]
    unequal = queues.parents[live[priorities[live] != any_sibling[queues.parents[live]]]]
    culprits = live[np.isin(queues.parents[live], unequal) & (priorities[live] != 0)]
    return _first_queue(Feature.PRIORITIES, economy, culprits)


def _guarantees(economy: Economy) -> Witness | None:
    if (guarantees := economy.instance.queues.rules.guarantees) is None:
        return None
    return _first_queue(Feature.GUARANTEES, economy, np.flatnonzero((guarantees > 0).any(axis=0)))


def _limits(economy: Economy) -> Witness | None:
    if (limits := economy.instance.limits) is None:
        return None
    return _first_queue(Feature.LIMITS, economy, np.flatnonzero((limits < np.inf).any(axis=0)))


def _nodes(economy: Economy) -> Witness | None:
    return None if economy.instance.nodes is None else Witness(Feature.NODES)


def _pools(economy: Economy) -> Witness | None:
    """Even an agent that takes no part counts, as its pools may be the reason."""
    pools = economy.instance.pools
    if pools is None or pools.all():
        return None
    return Witness(Feature.POOLS, int(pools.all(axis=0).argmin()))


def _first_queue(feature: Feature, economy: Economy, queues: Indexes) -> Witness | None:
    if not len(queues):
        return None
    queue, agents = int(queues[0]), economy.instance.size
    return Witness(feature, queue) if queue < agents else Witness(feature, group=queue - agents)


def _floors(economy: Economy) -> Witness | None:
    return None if economy.floors is None else _first(Feature.FLOORS, economy, economy.floors > 0)


def _caps(economy: Economy) -> Witness | None:
    weighted = economy.weighted
    return None if weighted.caps is None else _first(Feature.CAPS, weighted, weighted.caps < np.inf)


def _weights(economy: Economy) -> Witness | None:
    if economy.instance.weights is None:
        return None
    weighted = economy.weighted
    given = weighted.gather(economy.instance.weights)
    if not weighted.size or given.min() == given.max():
        return None
    usual = 1 if (given == 1).any() else given[0]
    return _first(Feature.WEIGHTS, weighted, given != usual)


def _zero_demands(economy: Economy) -> Witness | None:
    weighted = economy.weighted
    if len(weighted.demand) < 2 or weighted.demand.min(initial=1):
        return None
    for resource in leading_pair(weighted):
        if not weighted.demand[resource].min():
            return _first(Feature.ZERO_DEMANDS, weighted, weighted.demand[resource] == 0, resource)
    return None


def _any_resources(economy: Economy) -> Witness | None:
    weighted = economy.weighted
    demand = weighted.demand
    if len(demand) == 2 or not weighted.size:
        return None
    if len(demand) < 2:
        return Witness(Feature.ANY_RESOURCES)
    pair = leading_pair(weighted)
    lesser = np.minimum(demand[pair[0]], demand[pair[1]]) * (1 + NOISE)
    for resource, row in enumerate(demand):
        if resource not in pair and (
            witness := _first(Feature.ANY_RESOURCES, weighted, row > lesser, resource)
        ):
            return witness
    return None


def _first(
    feature: Feature, economy: Economy, agents: Mask, resource: int | None = None
) -> Witness | None:
    return Witness(feature, economy.position(agents.argmax()), resource) if agents.any() else None


_FINDERS: dict[Feature, Callable[[Economy], Witness | None]] = {
    Feature.NODES: _nodes,
    Feature.POOLS: _pools,
    Feature.GROUPS: _groups,
    Feature.SHAPES: _shapes,
    Feature.PRIORITIES: _priorities,
    Feature.GUARANTEES: _guarantees,
    Feature.LIMITS: _limits,
    Feature.FLOORS: _floors,
    Feature.CAPS: _caps,
    Feature.WEIGHTS: _weights,
    Feature.ANY_RESOURCES: _any_resources,
    Feature.ZERO_DEMANDS: _zero_demands,
}
_OF_QUEUES = _groups, _shapes, _priorities, _guarantees, _limits
