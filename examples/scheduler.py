"""The loop of a scheduler: on each tick, say what runs and what waits, and launch what is granted.

    fairalloc-server &
    python examples/scheduler.py 127.0.0.1:50051

The scheduler keeps all the state, and the clock; the service keeps none.
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from fairalloc import Agent, Allocation, Client, Grant, Instance, Node, Policy, Shape

NODES = [Node("left", {"cpu": 32, "gpu": 4}), Node("right", {"cpu": 32, "gpu": 4})]
TICKS = 12
MINIMUM_RUNTIME = 3  # ticks, during which a job is not evicted
PATIENCE = 6  # ticks, after which a waiting job is overdue
HALF_LIFE = 4  # ticks, after which past usage counts half


@dataclass
class Job:
    """One task. It runs for `duration` ticks, and starts over if it is evicted."""

    tenant: str
    name: str
    gpus: int
    duration: float
    submitted: int = 0
    started: int = 0
    running_on: Mapping[str, int] = field(default_factory=dict)

    def has_ended(self, now: int) -> bool:
        return bool(self.running_on) and now >= self.started + self.duration

    def as_shape(self, now: int, place_in_line: int) -> Shape:
        return Shape(
            self.name,
            {"cpu": 4 * self.gpus, "gpu": self.gpus},
            max_tasks=1,
            running_on=self.running_on,
            priority=-place_in_line,
            protected=bool(self.running_on) and now < self.started + MINIMUM_RUNTIME,
            lasting=self.duration == math.inf,
            overdue=not self.running_on and now >= self.submitted + PATIENCE,
        )


class Scheduler:
    def __init__(self, client: Client, *, preempt: bool = False) -> None:
        self._client = client
        self._policy = Policy(
            whole_tasks=True, history=1, reserve=True, keep_in_place=True, keep_running=not preempt
        )
        self._jobs: list[Job] = []  # oldest first
        self._past_usage: dict[str, Mapping[str, float]] = defaultdict(dict)

    def submit(self, job: Job) -> None:
        self._jobs.append(job)

    def tick(self, now: int) -> Allocation:
        self._jobs = [job for job in self._jobs if not job.has_ended(now)]
        shapes = defaultdict(list)
        for place, job in enumerate(self._jobs):
            shapes[job.tenant].append(job.as_shape(now, place))
        agents = [Agent(t, shapes=own, past_usage=self._past_usage[t]) for t, own in shapes.items()]

        allocation = self._client.allocate(Instance(nodes=NODES, agents=agents), self._policy)

        for job in self._jobs:  # here you would stop tasks, and then start others
            grant = allocation[job.tenant, job.name]
            if any(placement.launch for placement in grant.placements):
                job.started = now
            job.running_on = grant.running_on
        for tenant, past in self._past_usage.items():
            held = allocation[tenant].resources if tenant in allocation else {}
            self._past_usage[tenant] = decayed(past, held)
        return allocation


def decayed(past: Mapping[str, float], held: Mapping[str, float]) -> dict[str, float]:
    """The moving average of what a tenant holds, one tick later."""
    kept = 0.5 ** (1 / HALF_LIFE)
    return {r: kept * past.get(r, 0) + (1 - kept) * held.get(r, 0) for r in {*past, *held}}


def simulate(scheduler: Scheduler) -> Iterator[Allocation]:
    jobs = [Job("web", "site", 1, math.inf)]
    jobs += [Job("ci", f"build-{k}", 1, 3 + k % 3) for k in range(30)]
    jobs += [Job("ml", f"train-{k}", 4, 3, submitted=2) for k in range(2)]
    for now in range(TICKS):
        for job in jobs:
            if job.submitted == now:
                scheduler.submit(job)
        yield scheduler.tick(now)


def describe(allocation: Allocation) -> str:
    held = ", ".join(f"{grant.agent} {grant.resources['gpu']:.0f}" for grant in allocation)
    return f"{held:<19} {'; '.join(filter(None, map(why_it_waits, allocation)))}"


def why_it_waits(grant: Grant) -> str:
    if (wait := grant.wait) is None:
        return ""
    if nodes := [p.node for shape in grant.shapes for p in shape.placements if p.reserved]:
        return f"{grant.agent} waits for {' and '.join(sorted(set(nodes)))} to drain"
    behind = f", behind {wait.behind}" if wait.behind not in ("", grant.agent) else ""
    return f"{grant.agent} waits ({wait.reason}{behind})"


def main() -> None:
    parser = argparse.ArgumentParser(description="Simulate a scheduler against a fairalloc server.")
    parser.add_argument("address", metavar="HOST:PORT")
    parser.add_argument("--preempt", action="store_true", help="evict jobs for those that are owed")
    arguments = parser.parse_args()
    with Client(arguments.address) as client:
        for now, allocation in enumerate(simulate(Scheduler(client, preempt=arguments.preempt))):
            print(f"{now:>2}  {describe(allocation)}".rstrip())


if __name__ == "__main__":
    main()
