"""How to divide a cluster."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Literal, TypeAlias, TypedDict

from fairalloc._spelling import enum_words
from fairalloc._value import EMPTY, Value
from fairalloc.v1 import policy_pb2

MECHANISMS = tuple(enum_words(policy_pb2.Mechanism.DESCRIPTOR).values())
"""The names that `Policy.mechanism` takes."""

OBJECTIVES = tuple(enum_words(policy_pb2.Objective.DESCRIPTOR).values())
"""The names that `Policy.objective` takes."""

# The words are for editors to complete. Any `str` passes a type checker, and is checked when sent.
MechanismName: TypeAlias = (
    Literal["drf", "unb", "bal", "bal-star", "hybrid", "family", "fair-optimum", "nash", "tsf"]
    | str
)
ObjectiveName: TypeAlias = Literal["welfare", "utilization"] | str


class Score(Value, message=policy_pb2.Score, kw_only=False):
    """g(v) = (Σ c_r · v_r^p)^(1/p) + dominant · max v_r, the score of the "family" mechanism.

    Attributes:
        coefficients: c_r by resource.
        default_coefficient: c_r for the resources not listed.
        exponent: p, from 0.1 to 16; None counts as 1.
    """

    coefficients: Mapping[str, float] = EMPTY
    _: KW_ONLY
    default_coefficient: float = 0.0
    exponent: float | None = None
    dominant: float = 0.0


class Policy(Value, message=policy_pb2.Policy, kw_only=False):
    """A mechanism and its settings. The server refuses a setting that the mechanism can't use.

    Attributes:
        mechanism: One of `MECHANISMS`; None is "drf".
        objective: One of `OBJECTIVES`, for "hybrid" and "fair-optimum"; None is "welfare".
        special_resource: For "unb"; when empty, the server picks the majority's.
        score: For "family".
        whole_tasks: Hand out no fractions of a task.
        history: How much `past_usage` counts. 0 ignores it; at 1, each fair share's worth of it
            halves a weight.
        keep_running: Take nothing back: all keep their `running_tasks`, even above a limit.
        reserve: Hold room for a task or gang that is owed or overdue and does not fit yet, and
            say why each tenant waits. It needs `whole_tasks`.
        keep_in_place: Never move a task, for where a move is a restart. It needs `whole_tasks`.
    """

    mechanism: MechanismName | None = None
    _: KW_ONLY
    objective: ObjectiveName | None = None
    special_resource: str = ""
    score: Score | None = None
    whole_tasks: bool = False
    history: float = 0.0
    keep_running: bool = False
    reserve: bool = False
    keep_in_place: bool = False


class PolicyFields(TypedDict, total=False):
    """The fields of a Policy, as keyword arguments of a call."""

    mechanism: MechanismName | None
    objective: ObjectiveName | None
    special_resource: str
    score: Score | None
    whole_tasks: bool
    history: float
    keep_running: bool
    reserve: bool
    keep_in_place: bool
