"""How long to wait before trying again."""

import random

_FIRST, _LONGEST = 0.2, 5  # seconds


def longer(pause: float) -> float:
    """The pause after one more failure, from 0 at first. Chance keeps the callers out of step."""
    return min(max(2 * pause, _FIRST), _LONGEST) * random.uniform(0.8, 1)
