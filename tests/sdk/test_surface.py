"""Released names stay: a program written against them keeps working."""

import dataclasses

import fairalloc
from fairalloc._value import VALUE_TYPES

RELEASED = """
    MECHANISMS OBJECTIVES Agent AgentTable Allocation AllocationWarning AsyncClient Client
    DeadlineExceededError FairallocError FieldViolation Grant GrantTable Group Guarantees Instance
    InternalError InvalidArgumentError MechanismInfo MechanismList MessageTooLargeError Policy Score
    UnauthenticatedError UnavailableError WorstCase from_proto to_proto
    Evaluation Optimum Proposal Report Violation ViolationCount GroupGrant RankedAgent Ranking Tuning
    Tls
"""


def test_exported_names():
    assert sorted(fairalloc.__all__) == sorted(RELEASED.split())


def test_each_value_is_exported_and_has_every_field_of_its_message():
    for message, value in VALUE_TYPES.items():
        assert value.__name__ in fairalloc.__all__
        fields = {field.name for field in dataclasses.fields(value)}
        assert fields == set(message.DESCRIPTOR.fields_by_name)
