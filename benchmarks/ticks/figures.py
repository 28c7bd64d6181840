"""What the tenants got over a run, beside what divisible DRF would have given them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

from benchmarks.ticks.scheduler import Allocate, Amounts, Backlog, Scheduler, Workload, added
from fairalloc.v1.instance_pb2 import Agent, Instance, Node, Shape
from fairalloc.v1.policy_pb2 import Policy


@dataclass(frozen=True)
class Figures:
    worst: float  # the lowest tenant's dominant share over time ÷ its divisible one
    welfare: float  # the same for the sum over the tenants
    evictions: float  # for each task launched
    gang_wait: float  # the longest, in ticks
    faults: float  # see `Scheduler.faults`


def measure(workload: Workload, allocate: Allocate, seed: int = 0) -> Figures:
    scheduler, total = Scheduler(workload, allocate, seed), workload.total_capacity()
    divisible = cache(partial(_divisible_grants, workload, allocate))
    got, due = defaultdict[str, float](float), defaultdict[str, float](float)

    def share(amounts: Amounts) -> float:
        return max(amounts.get(resource, 0) / has for resource, has in total.items() if has)

    for tick in range(workload.ticks):
        scheduler.tick()
        if tick >= workload.warm_up:
            for tenant, grant in divisible(tuple(scheduler.backlogs())).items():
                got[tenant] += share(scheduler.held(tenant))
                due[tenant] += share(grant)
    return Figures(
        worst=min(got[tenant] / amount for tenant, amount in due.items() if amount),
        welfare=sum(got.values()) / sum(due.values()),
        evictions=scheduler.evicted / max(scheduler.launched, 1),
        gang_wait=scheduler.longest_gang_wait(),
        faults=scheduler.faults.total(),
    )


def room_for(demand: Amounts, pools: Sequence[str], node: Node) -> int:
    """How many such tasks the empty node holds."""
    if pools and node.pool not in pools:
        return 0
    return int(min(node.capacity.get(name, 0) // need for name, need in demand.items() if need))


def _divisible_grants(
    workload: Workload, allocate: Allocate, backlogs: Sequence[Backlog]
) -> dict[str, Amounts]:
    """Each pool counts as one large node, and a backlog asks for what it could run alone."""
    shapes = defaultdict(list)
    for number, backlog in enumerate(backlogs):
        rooms = [(n.pool, room_for(backlog.demand, backlog.pools, n)) for n in workload.nodes]
        shape = Shape(name=str(number), demand=backlog.demand)
        shape.pools.extend(sorted({pool for pool, room in rooms if room}))
        shape.max_tasks = min(backlog.jobs * backlog.gang_size, sum(room for _, room in rooms))
        shapes[backlog.tenant].append(shape)
    instance = Instance()
    for pool in sorted({node.pool for node in workload.nodes}):
        capacity = added((node.capacity, 1) for node in workload.nodes if node.pool == pool)
        instance.nodes.append(Node(name=pool, pool=pool, capacity=capacity))
    for tenant, own in shapes.items():
        guarantee = workload.guarantees.get(tenant)
        instance.agents.append(Agent(name=tenant, shapes=own, guarantee=guarantee))
    return {grant.agent: grant.resources for grant in allocate(instance, Policy()).grants}
