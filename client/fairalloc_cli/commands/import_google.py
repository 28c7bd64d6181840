"""fairalloc import google"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from statistics import fmean

import click

from fairalloc import Agent, Instance
from fairalloc_cli import options
from fairalloc_cli.readers.task_events import TaskEvent, read_task_events
from fairalloc_cli.writers.documents import print_json, print_yaml, proto_json
from fairalloc_cli.writers.terminal import note

# The total of the machines present when the trace starts, in the trace's normalised units.
_TRACE_CAPACITY = {"cpu": 6603.25, "memory": 5862.75}


@click.command()
@click.argument(
    "task_events", nargs=-1, required=True, type=click.Path(allow_dash=True, readable=False)
)
@click.option(
    "--capacity",
    metavar="cpu=NUMBER,memory=NUMBER",
    multiple=True,
    callback=options.parse_amounts,
    help="The cluster's size.  [default: the traced cluster's, "
    + ",".join(f"{resource}={amount}" for resource, amount in _TRACE_CAPACITY.items())
    + "]",
)
@click.option(
    "--limit-tasks",
    is_flag=True,
    help="Cap each user at the number of tasks that make up their demand.",
)
@options.output("yaml", "json")
def google(
    task_events: tuple[str, ...], capacity: dict[str, float], limit_tasks: bool, output: str
) -> None:
    """Make an agent of each user in Google's 2011 cluster trace.

    TASK_EVENTS are parts of the task_events table, gzipped or plain. A user's demand is the mean
    of their submitted tasks that request both CPU and memory, each task counted once.
    """
    _check_capacity(capacity)
    census = _Census()
    census.count(chain.from_iterable(map(read_task_events, task_events)))
    if not census.tasks:
        raise click.ClickException("found no submitted task that requests both CPU and memory")

    instance = Instance(_TRACE_CAPACITY | capacity, census.agents(capped=limit_tasks))
    document = proto_json(instance, defaults=False)
    census.report()
    if output == "json":
        print_json(document)
    else:
        print_yaml(document)


def _check_capacity(capacity: dict[str, float]) -> None:
    for resource, amount in capacity.items():
        if resource not in _TRACE_CAPACITY:
            problem = f"the resources are cpu and memory, not {resource!r}"
        elif not 0 < amount < math.inf:
            problem = f"{resource} must be finite and above 0, not {amount:g}"
        else:
            continue
        raise click.BadParameter(problem, param_hint="'--capacity'")


@dataclass
class _Census:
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
            elif not (event.user and event.cpu > 0 and event.memory > 0):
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

    def report(self) -> None:
        note(f"Imported {len(self.requests):,} users from {len(self.tasks):,} tasks. Skipped:")
        note(f"{self.other_events:>11,} events other than submissions")
        note(f"{self.incomplete:>11,} submissions without a user, a CPU or a memory request")
        note(f"{self.repeats:>11,} further submissions of a task already counted")
