"""A Policy message to the core's."""

import numpy as np

from fairalloc.v1 import policy_pb2
from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.core.model.arrays import LARGEST, SMALLEST
from fairalloc_server.core.model.instance import Instance
from fairalloc_server.core.model.policy import Objective, Policy
from fairalloc_server.core.model.score import MAX_EXPONENT, MIN_EXPONENT, Score
from fairalloc_server.rpc.contract.enums import MECHANISM_NAMES, OBJECTIVES, mechanism_label
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, number, quoted
from fairalloc_server.rpc.contract.roster import Roster
from fairalloc_server.rpc.read import amounts, leaves

_MAX_COEFFICIENTS = 65_536  # those for absent resources fall under no other limit
_SETTINGS = sorted({setting for row in MECHANISMS.values() for setting in row.settings})


def read_policy(
    message: policy_pb2.Policy, instance: Instance, roster: Roster, path: str = "policy"
) -> Policy:
    if message.mechanism not in MECHANISM_NAMES:
        known = ", ".join(map(mechanism_label, MECHANISMS))
        description = f"{message.mechanism} is no mechanism; there are {known}"
        raise RefusalError(Reason.INVALID_VALUE, f"{path}.mechanism", description)
    if message.whole_tasks:
        leaves.check_whole(instance.min_tasks, "min_tasks", roster)
        leaves.check_whole_tasks(instance, roster)
    else:
        setting = f"{path}.whole_tasks".lstrip(".")
        for flag in "reserve", "keep_in_place":
            if getattr(message, flag):
                raise RefusalError(Reason.INVALID_VALUE, f"{path}.{flag}", f"needs {setting}")
        leaves.check_divisible(instance, roster, setting)
    name = MECHANISM_NAMES[message.mechanism]
    objective = read_objective(message.objective, f"{path}.objective")
    _check_settings(message, name, path)
    special = score = None
    if message.special_resource:
        field = f"{path}.special_resource"
        special = roster.row(message.special_resource, field, "the policy names")
    if message.HasField("score"):
        score = _score(message.score, instance, roster, f"{path}.score")
    history = amounts.check(message.history, f"{path}.history", "history")
    return Policy(
        name,
        objective,
        special,
        score,
        whole_tasks=message.whole_tasks,
        history=history,
        keep_running=message.keep_running,
        reserve=message.reserve,
        keep_in_place=message.keep_in_place,
    )


def read_objective(value: policy_pb2.Objective.ValueType, field: str) -> Objective:
    if value not in OBJECTIVES:
        description = f"{value} is neither OBJECTIVE_WELFARE nor OBJECTIVE_UTILIZATION"
        raise RefusalError(Reason.INVALID_VALUE, field, description)
    return OBJECTIVES[value]


def _check_settings(message: policy_pb2.Policy, name: str, path: str) -> None:
    settings, label = MECHANISMS[name].settings, mechanism_label(name)
    given = [field.name for field, _ in message.ListFields()]
    for setting in _SETTINGS:
        if setting in given and setting not in settings:
            users = [row.name for row in MECHANISMS.values() if setting in row.settings]
            labels = " and ".join(map(mechanism_label, users))
            description = f"does not apply to {label}, only to {labels}"
            raise RefusalError(Reason.FIELD_NOT_APPLICABLE, f"{path}.{setting}", description)
    if "score" in settings and "score" not in given:
        raise RefusalError(Reason.INVALID_VALUE, f"{path}.score", f"{label} needs a score")


def _score(message: policy_pb2.Score, instance: Instance, roster: Roster, path: str) -> Score:
    if len(message.coefficients) > _MAX_COEFFICIENTS:
        description = f"has more than {_MAX_COEFFICIENTS:,} entries"
        raise RefusalError(Reason.INVALID_VALUE, f"{path}.coefficients", description)
    listed = {
        name: amounts.check(value, f"{path}.coefficients[{quoted(name)}]", "the coefficient")
        for name, value in message.coefficients.items()
    }
    default = amounts.check(
        message.default_coefficient, f"{path}.default_coefficient", "the default coefficient"
    )
    exponent = message.exponent if message.HasField("exponent") else 1.0
    if not MIN_EXPONENT <= exponent <= MAX_EXPONENT:
        description = f"is {number(exponent)}, but must be from {MIN_EXPONENT} to {MAX_EXPONENT:g}"
        raise RefusalError(Reason.INVALID_VALUE, f"{path}.exponent", description)
    if exponent != 1 and instance.tree is not None:
        description = f"is {number(exponent)}, but must be 1 where there are groups or shapes"
        raise RefusalError(Reason.INSTANCE_NOT_ACCEPTED, f"{path}.exponent", description)
    dominant = message.dominant
    if not amounts.is_good(abs(dominant)):
        description = (
            f"is {number(dominant)}, but must be 0 or from {SMALLEST} to {LARGEST} in size"
        )
        raise RefusalError(Reason.INVALID_VALUE, f"{path}.dominant", description)

    present = instance.capacity > 0
    coefficients = np.array([listed.get(name, default) for name in roster.resources]) * present
    lowest = -coefficients[present].min(initial=np.inf) if exponent == 1 else 0.0
    if dominant < lowest:
        raise RefusalError(
            Reason.INVALID_VALUE,
            f"{path}.dominant",
            f"is {number(dominant)}, so the score is not monotone: it may be negative only with "
            "exponent 1, and then not below minus the smallest coefficient",
        )
    # Absent resources count here, so that a stored policy stays valid when one of them goes away.
    unlisted = max(1, len(set(roster.resources) - set(listed))) if default else 0
    if sum(sorted([*listed.values(), unlisted * default]), start=dominant) <= 0:
        description = "is 0 for every bundle; give it a positive coefficient or `dominant`"
        raise RefusalError(Reason.INVALID_VALUE, path, description)
    return Score(coefficients, exponent, dominant)
