"""A policy fitted to past instances."""

from fairalloc._policy import Policy
from fairalloc._value import Value
from fairalloc.v1 import service_pb2


class Tuning(Value, message=service_pb2.TuneResponse):
    """A policy to pin, and how it did on the instances that were left out of the search.

    Attributes:
        policy: "family" with the best score found, or "drf" if that does not beat DRF.
        policy_value: The objective's mean under it; `drf_value` is the same under DRF.
        resampled: Whether the instances were resamples of a single one.
        complete: False when time cut the search short.
    """

    policy: Policy
    policy_value: float
    drf_value: float
    searched_instances: int
    held_out_instances: int
    resampled: bool
    complete: bool
