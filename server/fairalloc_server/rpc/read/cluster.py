"""What a cluster has: one pool's capacity, or nodes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairalloc.v1 import instance_pb2
from fairalloc_server.core.model.arrays import LARGEST, Matrix, Vector
from fairalloc_server.core.model.nodes import Nodes
from fairalloc_server.rpc.admission import footprint, limits
from fairalloc_server.rpc.admission.call import Call
from fairalloc_server.rpc.contract.node_names import NodeNames
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, number, quoted
from fairalloc_server.rpc.read import amounts
from fairalloc_server.rpc.read.names import check_length, check_names


class Cluster(NamedTuple):
    """Where every count is 0, there are `names` but no `nodes`: it is one empty pool."""

    resources: list[str]
    capacity: Vector
    nodes: Nodes | None = None
    names: NodeNames | None = None


def read_cluster(message: instance_pb2.Instance, call: Call, path: str) -> Cluster:
    if not message.nodes:
        return _one_pool(message, call, f"{path}.capacity")
    if message.capacity:
        description = "give capacity or nodes, not both: the capacity is the sum of the nodes"
        raise RefusalError(Reason.INVALID_SHAPE, f"{path}.capacity", description)
    limits.check_nodes(len(message.nodes), 0, path, call.settings)
    entries, field = message.nodes[:], f"{path}.nodes"
    names = _names(entries, field)
    resources = _resources(entries, call, field)
    size = int(names.sizes.sum())
    columns = max(size, len(entries))  # an entry with a count of 0 is read all the same
    limits.check_nodes(columns, len(resources), path, call.settings)
    call.memory.make_room(footprint.of_nodes(columns, len(resources)))

    capacity = _capacities(entries, resources, field).repeat(names.sizes, axis=1)
    totals = [math.fsum(row.data) for row in capacity]  # exact, so the nodes' order can't matter
    for resource, total in zip(resources, totals, strict=True):
        if total > LARGEST:
            description = f"have {number(total)} of {quoted(resource)} in all, above {LARGEST:g}"
            raise RefusalError(Reason.INVALID_VALUE, field, description)
    return Cluster(resources, np.array(totals), _nodes(capacity, names) if size else None, names)


def _one_pool(message: instance_pb2.Instance, call: Call, field: str) -> Cluster:
    limits.check_resources(len(message.capacity), field, call.settings)
    resources = sorted(message.capacity)
    check_names(resources, "resource", lambda row: f"{field}[{quoted(resources[row])}]")
    capacity = [message.capacity[name] + 0.0 for name in resources]  # without -0
    for name, total in zip(resources, capacity, strict=True):
        if not amounts.is_good(total):
            subject = f"the capacity of {quoted(name)}"
            raise amounts.refusal(total, f"{field}[{quoted(name)}]", subject)
    return Cluster(resources, np.array(capacity))


def _names(entries: Sequence[instance_pb2.Node], field: str) -> NodeNames:
    names = NodeNames(
        [entry.name for entry in entries],
        [entry.count if entry.HasField("count") else None for entry in entries],
        [entry.pool for entry in entries],
    )
    check_names(names.entries, "node", lambda index: f"{field}[{index}].name")
    longest = max(names.entry_pools, key=len)
    check_length(longest, f"{field}[{names.entry_pools.index(longest)}].pool")
    if names.sizes[index := int(names.sizes.argmin())] < 0:
        subject = f"the count of node {quoted(names.entries[index])}"
        raise amounts.refusal(names.sizes[index], f"{field}[{index}].count", subject)
    for index, name in enumerate(names.entries if any(names.counts) else ()):
        if names.counts[index] is None and (twin := names.find_numbered(name)) is not None:
            other = names.entries_of(np.array([twin]))[0]
            description = f"node {quoted(name)} is listed already, by the count at index {other}"
            raise RefusalError(Reason.REPEATED_NAME, f"{field}[{index}].name", description)
    return names


def _resources(entries: Sequence[instance_pb2.Node], call: Call, field: str) -> list[str]:
    resources = sorted({name for entry in entries for name in entry.capacity})
    limits.check_resources(len(resources), field, call.settings)

    def first_mention(row: int) -> str:
        index = next(k for k, entry in enumerate(entries) if resources[row] in entry.capacity)
        return f"{field}[{index}].capacity[{quoted(resources[row])}]"

    check_names(resources, "resource", first_mention)
    return resources


def _capacities(entries: Sequence[instance_pb2.Node], resources: list[str], field: str) -> Matrix:
    matrix = np.zeros((len(resources), len(entries)))
    rows = dict(zip(resources, matrix, strict=True))
    for index, entry in enumerate(entries):
        capacity = entry.capacity
        for name in capacity:
            rows[name][index] = capacity[name]
    if (bad := amounts.first_bad(matrix)) is not None:
        row, index = divmod(bad, len(entries))
        resource = quoted(resources[row])
        subject = f"the capacity of node {quoted(entries[index].name)} for {resource}"
        raise amounts.refusal(matrix.flat[bad], f"{field}[{index}].capacity[{resource}]", subject)
    return matrix


def _nodes(capacity: Matrix, names: NodeNames) -> Nodes:
    """Nodes rank by their entry's name, and then by their number within the entry."""
    numbers, sizes = {pool: index for index, pool in enumerate(names.pools)}, names.sizes
    pools = np.array([numbers.get(pool, 0) for pool in names.entry_pools], np.intp).repeat(sizes)
    by_name = sorted(range(len(sizes)), key=names.entries.__getitem__)
    first_ranks = np.empty_like(sizes)
    first_ranks[by_name] = sizes[by_name].cumsum() - sizes[by_name]
    within_entry = np.arange(len(pools)) - names.starts.repeat(sizes)
    return Nodes(capacity, pools, first_ranks.repeat(sizes) + within_entry)
