"""The tasks of Google's 2011 trace whose whole life the files show."""

import heapq
from collections.abc import Iterable
from operator import itemgetter
from typing import NamedTuple

from fairalloc_cli.readers.trace_events import TaskEvent, read_timed_events


class Request(NamedTuple):
    cpu: float
    memory: float


class Task(NamedTuple):
    """Times are in seconds. `duration` is how long it ran in the traced cluster."""

    submitted: float
    duration: float
    user: str
    request: Request


def read_workload(paths: Iterable[str]) -> list[Task]:
    """A task for each submission that requests both resources, starts and ends, oldest first.

    So one that is evicted and submitted again counts twice. The files may come in any order.
    """
    submissions: dict[tuple[int, int], tuple[float, TaskEvent]] = {}
    starts: dict[tuple[int, int], float] = {}
    tasks = []
    for time, event in heapq.merge(*map(read_timed_events, paths), key=itemgetter(0)):
        if event.kind == "submission" and event.user and event.requests_both:
            submissions[event.task] = time, event
            starts.pop(event.task, None)
        elif event.kind == "start" and event.task in submissions:
            starts[event.task] = time
        elif event.kind == "end" and event.task in submissions:
            submitted, asked = submissions.pop(event.task)
            if event.task in starts:
                duration = time - starts.pop(event.task)
                request = Request(asked.cpu, asked.memory)
                tasks.append(Task(submitted, duration, asked.user, request))
    return sorted(tasks)
