"""A scheduler that runs UNB one task at a time, while tenants come and go.

    fairalloc-server &
    python examples/scheduler.py 127.0.0.1:50051

On each tick Allocate says what to take back, and Rank who launches next. The scheduler keeps all
the state; the service keeps none.
"""

import argparse
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from fairalloc import Agent, Allocation, Client, Instance, Policy

CAPACITY = {"cpu": 24, "memory": 96}  # cores and GiB
TICKS = 12
LAUNCHES_PER_TICK = 6

# Rank needs the special resource pinned. That also keeps it the same as tenants come and go.
POLICY = Policy("unb", special_resource="cpu", whole_tasks=True)


@dataclass(frozen=True)
class Tenant:
    """It always has tasks waiting during its `stay`, and each needs `demand`."""

    name: str
    demand: Mapping[str, float]
    stay: range


TENANTS = (
    Tenant("web", {"cpu": 1, "memory": 2}, stay=range(TICKS)),
    Tenant("ci", {"cpu": 2, "memory": 2}, stay=range(9)),
    Tenant("cache", {"cpu": 1, "memory": 12}, stay=range(5, TICKS)),
)


@dataclass(frozen=True)
class Tick:
    """What one pass of the loop did, and the tasks that it left running."""

    reclaimed: Counter[str]
    launched: list[str]
    running: dict[str, int]


class Scheduler:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._tenants: dict[str, Tenant] = {}
        self._running: dict[str, int] = {}

    def tick(self, present: list[Tenant]) -> Tick:
        # A tenant that has left takes its tasks with it.
        self._tenants = {tenant.name: tenant for tenant in present}
        self._running = {name: self._running.get(name, 0) for name in self._tenants}

        target = self._client.allocate(Instance(CAPACITY, self._agents()), POLICY)
        reclaimed = self._reclaim(target)
        launched = self._launch(target)
        return Tick(reclaimed, launched, dict(self._running))

    def _reclaim(self, target: Allocation) -> Counter[str]:
        stopped: Counter[str] = Counter()
        for grant in target:
            if grant.reclaim:
                demand = self._tenants[grant.agent].demand
                excess = max(amount / demand[name] for name, amount in grant.reclaim.items())
                stopped[grant.agent] = math.ceil(excess)
                self._running[grant.agent] -= stopped[grant.agent]
        return stopped

    def _launch(self, target: Allocation) -> list[str]:
        launched = []
        for _ in range(LAUNCHES_PER_TICK):
            # Capped at its grant, a tenant's next task always fits and is not reclaimed on the next
            # tick. The caps waste nothing, since no further task fits beside the grants.
            agents = [replace(a, max_tasks=target[a.name].tasks) for a in self._agents()]
            ranking = self._client.rank(Instance(CAPACITY, agents), POLICY)
            if not ranking.eligible:
                break
            first = ranking.ranks[0].agent
            self._running[first] += 1
            launched.append(first)
        return launched

    def _agents(self) -> list[Agent]:
        agents = []
        for name, tenant in self._tenants.items():
            tasks = self._running[name]
            usage = {resource: tasks * need for resource, need in tenant.demand.items()}
            agents.append(Agent(name, tenant.demand, usage=usage))
        return agents


def simulate(client: Client) -> Iterator[Tick]:
    scheduler = Scheduler(client)
    for now in range(TICKS):
        yield scheduler.tick([tenant for tenant in TENANTS if now in tenant.stay])


def describe(tick: Tick) -> str:
    running = ", ".join(f"{name} {tasks}" for name, tasks in tick.running.items())
    actions = [f"reclaim {tasks} of {name}" for name, tasks in tick.reclaimed.items()]
    if tick.launched:
        actions.append(f"launch {' '.join(tick.launched)}")
    return f"{running:<22} {'; '.join(actions) or 'steady'}"


def main() -> None:
    parser = argparse.ArgumentParser(description="Simulate a scheduler against a fairalloc server.")
    parser.add_argument("address", metavar="HOST:PORT")
    with Client(parser.parse_args().address) as client:
        for now, tick in enumerate(simulate(client)):
            print(f"{now:>2}  {describe(tick)}")


if __name__ == "__main__":
    main()
