"""A progress bar on standard error, shown only to a terminal."""

import signal
from collections.abc import Iterable
from typing import TypeVar

import rich.progress
from rich.console import Console

_Step = TypeVar("_Step")


def track(
    steps: Iterable[_Step], label: str = "Measuring", total: int | None = None
) -> Iterable[_Step]:
    """`total` is the number of steps, for those that have no length."""
    console = Console(stderr=True)
    if not console.is_terminal:
        return steps
    if signal.getsignal(signal.SIGINT) is signal.SIG_DFL:
        # The bar hides the cursor, so Ctrl-C must give it the chance to clean up.
        signal.signal(signal.SIGINT, signal.default_int_handler)
    return rich.progress.track(steps, label, total, console=console, transient=True)
