"""Numbers that a report may leave unset, but not on the paper's instances."""

from fairalloc import FairallocError


def required(number: float | None) -> float:
    if number is None:
        raise FairallocError("the server left out a ratio or a bound that this experiment needs")
    return number
