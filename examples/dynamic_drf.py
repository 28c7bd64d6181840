"""Dynamic DRF (Kash, Procaccia and Shah): tenants arrive one by one, and nothing is taken back.

    fairalloc-server &
    python examples/dynamic_drf.py 127.0.0.1:50051

When k of n tenants have arrived, they share k/n of the cluster by DRF, each starting from what it
holds. The rest waits for those to come, so that even the last gets its equal split.
"""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from fairalloc import Agent, Allocation, Client, Instance

CAPACITY = {"cpu": 36, "memory": 36, "disk": 36}
TENANTS = (
    Agent("first", {"cpu": 4, "memory": 2, "disk": 3}),
    Agent("second", {"cpu": 2, "memory": 4, "disk": 3}),
    Agent("third", {"cpu": 2, "memory": 2, "disk": 4}),
)


def dynamic_drf(
    client: Client, capacity: Mapping[str, float], tenants: Sequence[Agent]
) -> Iterator[Allocation]:
    """The allocation after each arrival."""
    present: list[Agent] = []
    for newcomer in tenants:
        present.append(newcomer)
        part = {name: total * len(present) / len(tenants) for name, total in capacity.items()}
        allocation = client.allocate(Instance(part, present), "drf", keep_running=True)
        present = [replace(agent, running_tasks=allocation[agent.name].tasks) for agent in present]
        yield allocation


def main() -> None:
    parser = argparse.ArgumentParser(description="Run dynamic DRF against a fairalloc server.")
    parser.add_argument("address", metavar="HOST:PORT")
    with Client(parser.parse_args().address) as client:
        for allocation in dynamic_drf(client, CAPACITY, TENANTS):
            print(", ".join(f"{grant.agent} {grant.tasks:g}" for grant in allocation))


if __name__ == "__main__":
    main()
