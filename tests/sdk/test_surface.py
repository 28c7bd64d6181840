"""Released names stay: a program written against them keeps working."""

import dataclasses

import fairalloc
from fairalloc._value import VALUE_TYPES

RELEASED = """
    Agent AgentTable Allocation AllocationWarning AsyncClient Client DeadlineExceededError
    Evaluation FairallocError FieldViolation Grant GrantTable Group GroupGrant Guarantees Instance
    InternalError InvalidArgumentError MECHANISMS MechanismInfo MechanismList MessageTooLargeError
    OBJECTIVES Optimum Policy Proposal RankedAgent Ranking Report Score Tls Tuning
    UnauthenticatedError UnavailableError Violation ViolationCount WorstCase from_proto to_proto
    Node Placement PoolUse ReachedLimit ServerTooOldError Shape ShapeGrant Wait
"""


def test_exported_names():
    assert sorted(fairalloc.__all__) == sorted(RELEASED.split())


def test_each_value_is_exported_and_has_every_field_of_its_message():
    for message, value in VALUE_TYPES.items():
        assert value.__name__ in fairalloc.__all__
        fields = {field.name for field in dataclasses.fields(value)}
        assert fields == set(message.DESCRIPTOR.fields_by_name)
