"""The users of Google's 2011 cluster trace, as agents, and the pool of their demands."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from statistics import fmean

import click

from fairalloc import Agent
from fairalloc_cli.readers.trace_events import TaskEvent, read_task_events

# The total of the machines present when the trace starts, in the trace's normalised units.
TRACE_CAPACITY = {"cpu": 6603.25, "memory": 5862.75}


@dataclass
class Census:
    """Each user's requests, one for each task, and a tally of the events that were skipped."""

    tasks: set[tuple[int, int]] = field(default_factory=set)
    requests: dict[str, list[tuple[float, float]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    other_events: int = 0
    incomplete: int = 0
    repeats: int = 0

    def count(self, events: Iterable[TaskEvent]) -> None:
        for event in events:
            if not event.is_submission:
                self.other_events += 1
            elif not (event.user and event.requests_both):
                self.incomplete += 1
            elif event.task in self.tasks:
                self.repeats += 1
            else:
                self.tasks.add(event.task)
                self.requests[event.user].append((event.cpu, event.memory))

    def agents(self, *, capped: bool) -> list[Agent]:
        agents = []
        for user, requests in sorted(self.requests.items()):
            cpu, memory = map(fmean, zip(*requests, strict=True))
            cap = len(requests) if capped else None
            agents.append(Agent(user, {"cpu": cpu, "memory": memory}, max_tasks=cap))
        return agents


def read_census(paths: Iterable[str]) -> Census:
    census = Census()
    census.count(chain.from_iterable(map(read_task_events, paths)))
    if not census.tasks:
        raise click.ClickException("found no submitted task that requests both CPU and memory")
    return census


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
