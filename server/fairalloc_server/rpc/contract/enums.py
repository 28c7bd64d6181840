"""The core's names for the contract's enum values."""

from fairalloc._spelling import enum_number
from fairalloc.v1 import allocation_pb2, policy_pb2
from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.core.model.policy import Objective
from fairalloc_server.core.model.waits import Wait

MECHANISM_NUMBERS: dict[str, policy_pb2.Mechanism.ValueType] = {
    name: enum_number(policy_pb2.Mechanism.DESCRIPTOR, name) for name in MECHANISMS
}
SOLVER_NUMBERS = {MECHANISM_NUMBERS[name] for name, row in MECHANISMS.items() if row.solves}
MECHANISM_NAMES = {
    policy_pb2.MECHANISM_UNSPECIFIED: "drf",
    **{number: name for name, number in MECHANISM_NUMBERS.items()},
}
OBJECTIVES = {
    policy_pb2.OBJECTIVE_UNSPECIFIED: Objective.WELFARE,
    policy_pb2.OBJECTIVE_WELFARE: Objective.WELFARE,
    policy_pb2.OBJECTIVE_UTILIZATION: Objective.UTILIZATION,
}
WAIT_REASONS: dict[int, allocation_pb2.WaitReason.ValueType] = {
    wait: enum_number(allocation_pb2.WaitReason.DESCRIPTOR, wait.name) for wait in Wait
}


def mechanism_label(name: str) -> str:
    """The contract's name, such as MECHANISM_BAL_STAR for "bal-star"."""
    return policy_pb2.Mechanism.Name(MECHANISM_NUMBERS[name])
