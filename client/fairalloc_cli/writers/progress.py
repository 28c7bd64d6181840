"""A progress bar on standard error, shown only to a terminal."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import rich.progress
from rich.console import Console

_Step = TypeVar("_Step")


def track(steps: Sequence[_Step]) -> Iterable[_Step]:
    console = Console(stderr=True)
    if not console.is_terminal:
        return steps
    return rich.progress.track(steps, "Measuring", console=console, transient=True)
