"""The users of Google's 2011 cluster trace, as agents, and the pool of their demands."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import fmean

import click

from fairalloc import Agent
from fairalloc_cli.readers.trace_events import read_task_events

# The total of the machines present when the trace starts, in the trace's normalised units.
TRACE_CAPACITY = {"cpu": 6603.25, "memory": 5862.75}
_NO_TASK = "found no submitted task that requests both CPU and memory"


@dataclass
class Census:
    """Each user's requests, one for each task, and a tally of the events that were skipped."""

    tasks: set[tuple[int, int]] = field(default_factory=set)
    requests: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    other_events: int = 0
    incomplete: int = 0
    repeats: int = 0

    def agents(self, *, capped: bool) -> list[Agent]:
        agents = []
        for user, requests in sorted(self.requests.items()):
            cpu, memory = map(fmean, zip(*requests, strict=True))
            cap = len(requests) if capped else None
            agents.append(Agent(user, {"cpu": cpu, "memory": memory}, max_tasks=cap))
        return agents


def read_census(paths: Iterable[str]) -> Census:
    census = Census()
    for event in read_task_events(paths):
        if event.kind != "submission":
            census.other_events += 1
        elif not (event.user and event.requests_both):
            census.incomplete += 1
        elif event.task in census.tasks:
            census.repeats += 1
        else:
            census.tasks.add(event.task)
            census.requests.setdefault(event.user, []).append((event.cpu, event.memory))
    if not census.tasks:
        raise click.ClickException(_NO_TASK)
    return census


def read_demand_pool(paths: Iterable[str]) -> list[tuple[float, float]]:
    """The distinct positive (CPU, memory) requests of submitted tasks.

    The paper says that 67% of its pool is CPU-dominant, which holds of distinct pairs and not of
    rows. They are sorted so that a seed draws the same ones whatever the order of the files.
    """
    submitted = (event for event in read_task_events(paths) if event.kind == "submission")
    if not (pool := {(event.cpu, event.memory) for event in submitted if event.requests_both}):
        raise click.ClickException(_NO_TASK)
    return sorted(pool)
