"""A scheduler that keeps a list of jobs, asks for an allocation, and carries it out."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fairalloc.v1.allocation_pb2 import Allocation, Placement
from fairalloc.v1.instance_pb2 import Agent, Instance, Node, Shape
from fairalloc.v1.policy_pb2 import Policy

Allocate = Callable[[Instance, Policy], Allocation]
Amounts = Mapping[str, float]

_SHORTEST_JOB, _LONGEST_JOB = 10, 30  # ticks
_MEMORY = 0.97  # the part of the past usage that a tick keeps


@dataclass(frozen=True, eq=False)
class Backlog:
    """A tenant's supply of equal jobs. A new one is submitted whenever one ends."""

    tenant: str
    demand: Amounts  # of one task
    jobs: int  # running or waiting
    gang_size: int = 1
    pools: Sequence[str] = ()
    arrives: int = 0
    leaves: float = math.inf
    shape_per_job: bool = False  # always so for gangs


@dataclass(frozen=True)
class Workload:
    nodes: Sequence[Node]
    backlogs: Sequence[Backlog]
    policy: Policy
    guarantees: Mapping[str, Amounts] = field(default_factory=dict)
    ticks: int = 200
    warm_up: int = 60  # ticks in which shares are not measured
    overdue_after: float = math.inf
    protected_for: int = 0

    def total_capacity(self) -> dict[str, float]:
        return added((node.capacity, 1) for node in self.nodes)


@dataclass(eq=False)
class Job:
    serial: int
    backlog: Backlog
    changed_at: int  # the tick at which it was submitted, launched or evicted
    nodes: Counter[str] = field(default_factory=Counter)  # empty while it waits
    ends_at: float = math.inf


def added(terms: Iterable[tuple[Amounts, float]]) -> defaultdict[str, float]:
    """The sum of amounts, each taken a number of times."""
    total = defaultdict[str, float](float)
    for amounts, times in terms:
        for resource, amount in amounts.items():
            total[resource] += amount * times
    return total


class Scheduler:
    def __init__(self, workload: Workload, allocate: Allocate, seed: int) -> None:
        self.workload, self._allocate = workload, allocate
        self.now = -1
        self.jobs: list[Job] = []
        self.launched = self.evicted = 0
        self.faults = Counter[str]()
        self._gang_waits = [0]
        self._past_usage: dict[str, Amounts] = {}
        self._rng, self._serials = np.random.default_rng(seed), itertools.count()

    def tick(self) -> None:
        self.now += 1
        self._end_and_submit()
        before = {tenant: self.held(tenant) for tenant in self.workload.guarantees}
        shapes = self._jobs_by_shape()
        instance = Instance(nodes=self.workload.nodes, agents=self._agents(shapes))
        for grant in self._allocate(instance, self.workload.policy).grants:
            for shape in grant.shapes:
                jobs = shapes[grant.agent][shape.shape]
                self._evict(jobs, shape.placements)
                self._launch(jobs, shape.placements)
        self._audit(before)
        for tenant in shapes:
            past = self._past_usage.get(tenant, {})
            self._past_usage[tenant] = added([(past, _MEMORY), (self.held(tenant), 1 - _MEMORY)])

    def held(self, tenant: str) -> defaultdict[str, float]:
        own = (job for job in self.jobs if job.nodes and job.backlog.tenant == tenant)
        return added((job.backlog.demand, job.nodes.total()) for job in own)

    def backlogs(self) -> list[Backlog]:
        return [each for each in self.workload.backlogs if each.arrives <= self.now < each.leaves]

    def longest_gang_wait(self) -> int:
        """Gangs that still wait count too."""
        waiting = (job for job in self.jobs if job.backlog.gang_size > 1 and not job.nodes)
        return max(self._gang_waits + [self.now + 1 - job.changed_at for job in waiting])

    def _end_and_submit(self) -> None:
        self.jobs = [job for job in self.jobs if self.now < min(job.ends_at, job.backlog.leaves)]
        counts = Counter(job.backlog for job in self.jobs)
        for backlog in self.backlogs():
            for _ in range(counts[backlog], backlog.jobs):
                self.jobs.append(Job(next(self._serials), backlog, self.now))

    def _is_protected(self, job: Job) -> bool:
        return bool(job.nodes) and self.now - job.changed_at < self.workload.protected_for

    def _jobs_by_shape(self) -> dict[str, dict[str, list[Job]]]:
        """By tenant, then by shape. Names break ties, so they put the older job first."""
        numbers = {backlog: number for number, backlog in enumerate(self.workload.backlogs)}
        shapes: dict[str, dict[str, list[Job]]] = defaultdict(lambda: defaultdict(list))
        for job in self.jobs:
            if _has_own_shape(job):
                name = f"job-{job.serial:06}"
            else:
                name = f"pods-{numbers[job.backlog]}{'-new' if self._is_protected(job) else ''}"
            shapes[job.backlog.tenant][name].append(job)
        return shapes

    def _agents(self, shapes: dict[str, dict[str, list[Job]]]) -> list[Agent]:
        return [
            Agent(
                name=tenant,
                shapes=[self._shape(name, jobs) for name, jobs in own.items()],
                guarantee=self.workload.guarantees.get(tenant),
                past_usage=self._past_usage.get(tenant),
            )
            for tenant, own in shapes.items()
        ]

    def _shape(self, name: str, jobs: list[Job]) -> Shape:
        first, backlog = jobs[0], jobs[0].backlog
        waited = 0 if first.nodes else self.now - first.changed_at
        return Shape(
            name=name,
            demand=backlog.demand,
            pools=backlog.pools,
            gang_size=backlog.gang_size,
            max_tasks=len(jobs) * backlog.gang_size,
            running_on=added((job.nodes, 1) for job in jobs),
            protected=self._is_protected(first),
            overdue=_has_own_shape(first) and waited >= self.workload.overdue_after,
        )

    def _evict(self, jobs: list[Job], placements: Sequence[Placement]) -> None:
        """The youngest jobs go. One that loses any task starts over."""
        due = Counter({each.node: int(each.evict) for each in placements if each.evict})
        self.evicted += due.total()
        for job in sorted(jobs, key=lambda job: job.changed_at, reverse=True):
            lost = job.nodes & due
            if lost:
                self.faults["gang evicted in part"] += lost != job.nodes
                self.faults["protected task evicted"] += self._is_protected(job)
                due -= lost
                job.nodes, job.changed_at, job.ends_at = Counter(), self.now, math.inf

    def _launch(self, jobs: list[Job], placements: Sequence[Placement]) -> None:
        size = jobs[0].backlog.gang_size
        slots = [each.node for each in placements for _ in range(int(each.launch))]
        self.launched += len(slots)
        self.faults["gang launched in part"] += len(slots) % size > 0
        waiting = [job for job in jobs if not job.nodes]
        for job, end in zip(waiting, range(size, len(slots) + 1, size), strict=False):
            if size > 1:
                self._gang_waits.append(self.now - job.changed_at)
            job.nodes, job.changed_at = Counter(slots[end - size : end]), self.now
            job.ends_at = self.now + int(self._rng.integers(_SHORTEST_JOB, _LONGEST_JOB + 1))

    def _audit(self, before: Mapping[str, Amounts]) -> None:
        loads = defaultdict(list)
        for job in self.jobs:
            for name, tasks in job.nodes.items():
                loads[name].append((job.backlog.demand, tasks))
        for node in self.workload.nodes:
            free = added([(node.capacity, 1), (added(loads[node.name]), -1)])
            self.faults["node overfull"] += min(free.values()) < -1e-6
        for tenant, guarantee in self.workload.guarantees.items():
            held = self.held(tenant)
            self.faults["cut below a guarantee"] += any(
                held[resource] < min(amount, before[tenant].get(resource, 0))
                for resource, amount in guarantee.items()
            )


def _has_own_shape(job: Job) -> bool:
    return job.backlog.shape_per_job or job.backlog.gang_size > 1
