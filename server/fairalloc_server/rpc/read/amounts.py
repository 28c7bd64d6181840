"""The one rule for numbers in a request: 0, or from 1e-30 to 1e30."""

import math

import numpy as np

from fairalloc_server.core.model.arrays import LARGEST, SMALLEST, Vector
from fairalloc_server.rpc.contract.refusal import Reason, RefusalError, number


def first_bad(values: Vector, largest: float = LARGEST) -> int | None:
    """The flat index of the first value that breaks the rule. It also turns each -0 into 0."""
    if not values.size or (values.min() >= SMALLEST and values.max() <= largest):
        return None
    values += 0.0  # dividing by -0 would give -inf, and win every minimum
    good = ((values >= SMALLEST) & (values <= largest)) | (values == 0)
    return None if good.all() else int(np.argmin(good))


def is_good(value: float) -> bool:
    return value == 0 or SMALLEST <= value <= LARGEST


def check(value: float, field: str, subject: str) -> float:
    if not is_good(value):
        raise refusal(value, field, subject)
    return value


def refusal(value: float, field: str, subject: str) -> RefusalError:
    """`subject` says whose number it is: 'the weight of agent "a"'."""
    if math.isnan(value):
        rule = "must be a number"
    elif value < 0:
        rule = "must not be negative"
    elif math.isinf(value):
        rule = "must be finite"
    else:
        rule = f"must be 0 or from {SMALLEST:g} to {LARGEST:g}"
    return RefusalError(Reason.INVALID_VALUE, field, f"{subject} is {number(value)}, but {rule}")
