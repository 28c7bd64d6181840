"""Timing work beside its baseline."""

import gc
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

Work = Callable[[], object]


def medians(*works: Work, rounds: int = 9, calls: int = 1, warm: bool = True) -> list[float]:
    """Seconds a call for each. They take turns, so that a busy moment slows all alike."""
    samples: list[list[float]] = [[] for _ in works]
    for work in works if warm else ():
        work()
    gc.collect()
    for _ in range(rounds):
        for work, times in zip(works, samples, strict=True):
            for _ in range(calls):
                started = time.perf_counter()
                work()
                times.append(time.perf_counter() - started)
    return [statistics.median(times) for times in samples]


@dataclass(frozen=True)
class Row:
    """`work` should take at most `most` times its baseline; below 1, that reads as a speed-up."""

    name: str
    seconds: float
    baseline: float
    most: float
    is_memory: bool = False  # then both figures are bytes

    HEADER = "| Work | Time | Baseline | Ratio | Target | |\n| --- | --- | --- | --- | --- | --- |"

    def __str__(self) -> str:
        ratio = self.seconds / self.baseline
        if self.most < 1:
            found, target = f"{1 / ratio:,.1f}× faster", f"≥ {1 / self.most:,.0f}×"
        else:
            found, target = f"{ratio:.2f}×", f"≤ {self.most:.3g}×"
        verdict = "met" if ratio <= self.most else "**missed**"
        show = size if self.is_memory else duration
        cells = self.name, show(self.seconds), show(self.baseline), found, target, verdict
        return f"| {' | '.join(cells)} |"


def size(count: float) -> str:
    return f"{count / 2**20:,.1f} MiB"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"
