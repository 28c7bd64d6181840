"""The loop: on each tick, tell the service what runs and what waits, and launch what it grants."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import click

from fairalloc import Agent, Client, Instance, Policy, Shape
from fairalloc_cli.experiments.replay.checks import faults
from fairalloc_cli.readers.trace_tasks import Request, Task

HALF_LIFE = 3600  # seconds, after which past usage counts half


@dataclass(frozen=True)
class Clock:
    """Tick number n comes at `origin + n * period` seconds."""

    origin: float
    period: float

    def time_of(self, tick: int) -> float:
        return self.origin + tick * self.period

    def first_tick_from(self, time: float) -> int:
        return math.ceil((time - self.origin) / self.period)


@dataclass
class _Queue:
    """One user's tasks with one request. They start in the order of their submission."""

    request: Request
    waiting: deque[Task] = field(default_factory=deque)
    running: int = 0

    def as_shape(self, name: str) -> Shape:
        wanted = self.running + len(self.waiting)
        return Shape(name, self.request._asdict(), max_tasks=wanted, running_tasks=self.running)


@dataclass
class _Tenant:
    queues: dict[str, _Queue] = field(default_factory=dict)  # by the shape's name; none is empty
    past_usage: dict[str, float] = field(default_factory=lambda: dict.fromkeys(Request._fields, 0))

    def submit(self, task: Task) -> None:
        self.queues.setdefault(_shape_name(task), _Queue(task.request)).waiting.append(task)

    def finish(self, task: Task) -> None:
        name = _shape_name(task)
        queue = self.queues[name]
        queue.running -= 1
        if not queue.running and not queue.waiting:
            del self.queues[name]

    def hold_for(self, seconds: float) -> None:
        """Move the past usage toward what runs now."""
        kept = 0.5 ** (seconds / HALF_LIFE)
        for resource, past in self.past_usage.items():
            held = sum(q.running * getattr(q.request, resource) for q in self.queues.values())
            self.past_usage[resource] = kept * past + (1 - kept) * held

    def as_agent(self, user: str) -> Agent:
        shapes = [queue.as_shape(name) for name, queue in self.queues.items()]
        return Agent(user, shapes=shapes, past_usage=self.past_usage)


def _shape_name(task: Task) -> str:
    return f"{task.request.cpu} cpu, {task.request.memory} memory"


def schedule(
    client: Client,
    tasks: Sequence[Task],
    capacity: Mapping[str, float],
    policy: Policy,
    clock: Clock,
) -> Iterator[tuple[Task, float]]:
    """Every task with the time at which it starts. They must be oldest first, and each must fit.

    A tick with no arrival and no end is skipped, since the tick before left no room for any task.
    """
    arrivals = deque((clock.first_tick_from(task.submitted), task) for task in tasks)
    ends: list[tuple[int, Task]] = []  # a heap, by the tick that frees the task's resources
    tenants: dict[str, _Tenant] = defaultdict(_Tenant)
    previous = 0
    while arrivals or ends:
        tick = min(events[0][0] for events in (arrivals, ends) if events)
        for tenant in tenants.values():
            tenant.hold_for((tick - previous) * clock.period)
        previous = tick

        while ends and ends[0][0] == tick:
            _, task = heapq.heappop(ends)
            tenants[task.user].finish(task)
        while arrivals and arrivals[0][0] == tick:
            _, task = arrivals.popleft()
            tenants[task.user].submit(task)
        if not any(
            queue.waiting for tenant in tenants.values() for queue in tenant.queues.values()
        ):
            continue

        now = clock.time_of(tick)
        agents = [tenant.as_agent(user) for user, tenant in tenants.items() if tenant.queues]
        instance = Instance(capacity, agents)
        allocation = client.allocate(instance, policy)
        if fault := next(faults(instance, allocation), None):
            raise click.ClickException(f"the service's answer at {now:.0f} s is wrong: {fault}")

        for grant in allocation:
            for shape in grant.shapes:
                queue = tenants[grant.agent].queues[shape.shape]
                while queue.running < shape.tasks:
                    task = queue.waiting.popleft()
                    queue.running += 1
                    ticks = max(1, math.ceil(task.duration / clock.period))
                    heapq.heappush(ends, (tick + ticks, task))
                    yield task, now
