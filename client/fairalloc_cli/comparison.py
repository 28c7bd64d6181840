"""When one allocation counts as better than another."""

import math

_ACCURACY = 1e-9  # relative; what the service promises of its results


def gain(value: float, baseline: float) -> float:
    """How far `value` is above `baseline`: 0.1 for 10%, and exactly 0 for a tie."""
    if math.isclose(value, baseline, rel_tol=_ACCURACY):
        return 0.0
    return value / baseline - 1 if baseline else math.inf
