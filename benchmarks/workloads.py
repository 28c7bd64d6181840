"""Seeded instances, and requests made of them."""

from typing import Any

import numpy as np
from google.protobuf.message import Message

from fairalloc import Agent, AgentTable, Instance, Policy, to_proto
from fairalloc.v1 import service_pb2
from fairalloc_server.core.model.arrays import Matrix, Vector

RESOURCES: tuple[str, ...] = ("cpu", "disk", "gpu", "memory", "net", "rdma", "ssd", "tpu")
RESOURCES += tuple(f"vendor-{index:02}" for index in range(32))


def demands(agents: int, resources: int = 2, seed: int = 0) -> Matrix:
    """A row for each agent, uniform from 0.01 to 1. No resource has a clear majority."""
    return np.random.default_rng(seed).uniform(0.01, 1, (agents, resources))


def capacity(matrix: Matrix) -> Vector:
    """Room for about 20 tasks each, and not a whole number of them."""
    return np.full(matrix.shape[1], 10.3 * len(matrix))


def _capacities(matrix: Matrix) -> dict[str, float]:
    return dict(zip(RESOURCES, capacity(matrix).tolist(), strict=False))


def table(matrix: Matrix, **columns: Any) -> Instance:
    agents = AgentTable(RESOURCES[: matrix.shape[1]], matrix, **columns)
    return Instance(_capacities(matrix), agent_table=agents)


def rows(matrix: Matrix, groups: Any = (), **columns: Any) -> Instance:
    agents = [
        Agent(
            f"tenant-{index}",
            dict(zip(RESOURCES, row, strict=False)),
            **{field: column[index] for field, column in columns.items()},
        )
        for index, row in enumerate(matrix.tolist())
    ]
    return Instance(_capacities(matrix), agents, groups=groups)


def request(instance: Instance, policy: Policy | None = None) -> bytes:
    """Allocate, Rank and Evaluate all read these bytes: an instance, then one policy."""
    fields: dict[str, Any] = {
        "instance": to_proto(instance),
        "policy": to_proto(policy or Policy()),
    }
    message: Message = service_pb2.AllocateRequest(**fields)
    return message.SerializeToString()


def tasks(answer: bytes) -> Vector:
    allocation = service_pb2.AllocateResponse.FromString(answer).allocation
    return np.asarray(allocation.grant_table.tasks or [grant.tasks for grant in allocation.grants])
