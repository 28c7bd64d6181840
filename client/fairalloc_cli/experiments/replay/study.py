"""The six runs: three policies on two sizes of cluster, and the waits that each leads to."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import fsum
from statistics import fmean
from typing import NamedTuple

import click
import numpy as np

from fairalloc import Client, Policy
from fairalloc_cli.experiments.replay.scheduler import Clock, schedule
from fairalloc_cli.readers.trace_tasks import Request, Task
from fairalloc_cli.writers.progress import track
from fairalloc_cli.writers.terminal import note

_TICK = 30  # seconds
_SIZES = (1.0, 0.7)


class Outcome(NamedTuple):
    """One tenant in one run, or all of them where `tenant` is empty. Waits are in seconds."""

    size: float  # the cluster's capacity ÷ the mean load
    policy: str
    tenant: str
    tasks: int
    mean_wait: float
    p95_wait: float
    cpu_utilization: float
    memory_utilization: float


class Period(NamedTuple):
    start: float
    end: float


def measure(client: Client, tasks: Sequence[Task], seed: int) -> Iterator[Outcome]:
    if not any(task.duration for task in tasks):
        raise click.ClickException(
            "found no task that requests both CPU and memory, and is submitted, runs and ends"
        )
    period = Period(tasks[0].submitted, max(task.submitted + task.duration for task in tasks))
    load = _mean_usage([(task, task.submitted) for task in tasks], period)
    _check_fit(tasks, load)
    special = _majority_resource(tasks, load)
    note(
        f"{len(tasks):,} tasks of {len({task.user for task in tasks}):,} users hold "
        f"{load['cpu']:,.1f} CPU and {load['memory']:,.1f} memory on average. "
        f"UNB is pinned to {special}"
    )

    drf = Policy("drf", whole_tasks=True, keep_running=True)
    policies = {
        "drf": drf,
        "unb": replace(drf, mechanism="unb", special_resource=special),
        "drf-history": replace(drf, history=1),
    }
    clock = Clock(period.start + random.Random(seed).random() * _TICK, _TICK)
    runs = [(size, name) for size in _SIZES for name in policies]
    for number, (size, name) in enumerate(runs, 1):
        capacity = {resource: size * amount for resource, amount in load.items()}
        launches = schedule(client, tasks, capacity, policies[name], clock)
        label = f"Run {number} of {len(runs)}: {name} at {size:.0%}"
        by_tenant = defaultdict(list)
        for task, start in track(launches, label, total=len(tasks)):
            by_tenant[""].append((task, start))
            by_tenant[task.user].append((task, start))
        for tenant, starts in sorted(by_tenant.items()):
            waits = [start - task.submitted for task, start in starts]
            p95 = float(np.percentile(waits, 95, method="inverted_cdf"))
            usage = _mean_usage(starts, period)
            utilization = (usage[resource] / capacity[resource] for resource in Request._fields)
            yield Outcome(size, name, tenant, len(waits), fmean(waits), p95, *utilization)


def _mean_usage(starts: Sequence[tuple[Task, float]], period: Period) -> dict[str, float]:
    """What tasks that start at these times hold, on average over the period."""
    seconds = [max(0, min(task.duration, period.end - start)) for task, start in starts]
    return {
        resource: fsum(
            getattr(task.request, resource) * held
            for (task, _), held in zip(starts, seconds, strict=True)
        )
        / (period.end - period.start)
        for resource in Request._fields
    }


def _check_fit(tasks: Sequence[Task], load: Mapping[str, float]) -> None:
    for resource, amount in load.items():
        largest = max(getattr(task.request, resource) for task in tasks)
        if largest > (capacity := min(_SIZES) * amount):
            raise click.ClickException(
                f"the load is too light to replay: a task requests {largest:g} {resource}, and the "
                f"smaller cluster would have {capacity:g}; give more parts, with no gaps"
            )


def _majority_resource(tasks: Sequence[Task], load: Mapping[str, float]) -> str:
    """The resource that is dominant for the most users, by the sum of each one's requests."""
    requests = defaultdict(list)
    for task in tasks:
        requests[task.user].append(task.request)
    votes = Counter(
        max(load, key=lambda name: fsum(getattr(request, name) for request in own) / load[name])
        for own in requests.values()
    )
    return max(load, key=votes.__getitem__)
