"""A progress bar on standard error, shown only to a terminal."""

import signal
from collections.abc import Iterable, Sequence
from typing import TypeVar

import rich.progress
from rich.console import Console

_Step = TypeVar("_Step")


def track(steps: Sequence[_Step]) -> Iterable[_Step]:
    console = Console(stderr=True)
    if not console.is_terminal:
        return steps
    if signal.getsignal(signal.SIGINT) is signal.SIG_DFL:
        # The bar hides the cursor, so Ctrl-C must give it the chance to clean up.
        signal.signal(signal.SIGINT, signal.default_int_handler)
    return rich.progress.track(steps, "Measuring", console=console, transient=True)
