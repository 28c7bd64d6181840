"""The pool from which the paper draws its Google demands."""

from collections.abc import Iterable

from fairalloc_cli.readers.task_events import read_task_events


def read_demand_pool(paths: Iterable[str]) -> list[tuple[float, float]]:
    """The distinct positive (CPU, memory) requests of submitted tasks.

    The paper says that 67% of its pool is CPU-dominant, which holds of distinct pairs and not of
    rows. They are sorted so that a seed draws the same ones whatever the order of the files.
    """
    return sorted(
        {
            (event.cpu, event.memory)
            for path in paths
            for event in read_task_events(path)
            if event.is_submission and event.requests_both
        }
    )
