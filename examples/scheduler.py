"""The loop of a scheduler: on each tick, say what runs and what ran, and launch what is granted.

    fairalloc-server &
    python examples/scheduler.py 127.0.0.1:50051

The scheduler keeps all the state; the service keeps none.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from fairalloc import Agent, Allocation, Client, Instance, Policy, Shape

CAPACITY = {"cpu": 48, "gpu": 8}
TICKS = 14
TASK_TICKS = 3  # how long a task runs
HALF_LIFE = 4  # ticks, after which past usage counts half

# Each tenant by the tick at which it arrives. All have more tasks waiting than fit.
ARRIVALS = {
    0: Agent(
        "ml",
        shapes=[Shape("train", {"cpu": 2, "gpu": 1}, gang_size=2), Shape("prep", {"cpu": 2})],
    ),
    5: Agent("ci", shapes=[Shape("build", {"cpu": 2})]),
}


class Scheduler:
    def __init__(self, client: Client, *, preempt: bool = False) -> None:
        self._client = client
        self._policy = Policy("drf", whole_tasks=True, history=1, keep_running=not preempt)
        # For each tenant and shape, the tick at which each running task ends, oldest first.
        self._running: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._past_usage: dict[str, Mapping[str, float]] = defaultdict(dict)

    def tick(self, now: int, tenants: Sequence[Agent]) -> tuple[Allocation, Counter[str]]:
        """What runs after this tick, and how many tasks of each shape it launched or stopped."""
        for ends in self._running.values():
            ends[:] = [end for end in ends if end > now]

        cluster = Instance(CAPACITY, [self._as_it_stands(tenant) for tenant in tenants])
        allocation = self._client.allocate(cluster, self._policy)

        changes: Counter[str] = Counter()
        for grant in allocation:
            for shape in grant.shapes:
                ends, granted = self._running[grant.agent, shape.shape], int(shape.tasks)
                changes[shape.shape] = granted - len(ends)
                del ends[granted:]  # stop the newest; with `keep_running` there are none to stop
                ends += [now + TASK_TICKS] * (granted - len(ends))  # launch
            self._past_usage[grant.agent] = decayed(self._past_usage[grant.agent], grant.resources)
        return allocation, changes

    def _as_it_stands(self, tenant: Agent) -> Agent:
        shapes = [
            replace(shape, running_tasks=len(self._running[tenant.name, shape.name]))
            for shape in tenant.shapes
        ]
        return replace(tenant, shapes=shapes, past_usage=self._past_usage[tenant.name])


def decayed(past: Mapping[str, float], held: Mapping[str, float]) -> dict[str, float]:
    """The moving average of what a tenant holds, one tick later."""
    kept = 0.5 ** (1 / HALF_LIFE)
    return {r: kept * past.get(r, 0) + (1 - kept) * held.get(r, 0) for r in CAPACITY}


def simulate(scheduler: Scheduler) -> Iterator[tuple[Allocation, Counter[str]]]:
    for now in range(TICKS):
        yield scheduler.tick(now, [tenant for tick, tenant in ARRIVALS.items() if tick <= now])


def describe(allocation: Allocation, changes: Counter[str]) -> str:
    running = [f"{shape.shape} {shape.tasks:.0f}" for grant in allocation for shape in grant.shapes]
    actions = [f"stop {tasks} {shape}" for shape, tasks in (-changes).items()]
    actions += [f"launch {tasks} {shape}" for shape, tasks in (+changes).items()]
    return f"{', '.join(running):<28} {', '.join(actions) or 'steady'}"


def main() -> None:
    parser = argparse.ArgumentParser(description="Simulate a scheduler against a fairalloc server.")
    parser.add_argument("address", metavar="HOST:PORT")
    parser.add_argument("--preempt", action="store_true", help="stop tasks that are above a grant")
    arguments = parser.parse_args()
    with Client(arguments.address) as client:
        for now, tick in enumerate(simulate(Scheduler(client, preempt=arguments.preempt))):
            print(f"{now:>2}  {describe(*tick)}")


if __name__ == "__main__":
    main()
