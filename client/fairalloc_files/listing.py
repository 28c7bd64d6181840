"""A list of names that is short enough for a message."""

from collections.abc import Sequence

_NAMES_SHOWN = 5


def listed(names: Sequence[str]) -> str:
    """Such as "a, b, c, d, e and 7 more"."""
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
