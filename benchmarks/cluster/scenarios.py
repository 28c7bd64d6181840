"""The clusters and their tenants. Amounts are in millicores, MiB and GPUs."""

import random
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks import alibaba
from fairalloc import Agent, Allocation, Client, Instance
from fairalloc_cli.readers.instance import read_instance
from fairalloc_server.rpc.embedded import embedded_server

Amounts = Mapping[str, float]
RESOURCES = "cpu", "memory", "gpu"
EXAMPLE = Path(__file__).parents[2] / "examples" / "cluster.yaml"


@dataclass(frozen=True)
class Tenant:
    """From second `arrives` on, it keeps `backlog` pods waiting, each drawn from `requests`."""

    name: str
    requests: list[Amounts]
    backlog: int
    arrives: float = 0

    def mean_request(self) -> Amounts:
        return {name: n / len(self.requests) for name, n in total(self.requests).items()}


@dataclass(frozen=True)
class Scenario:
    """Pods run for a time within `runs_for`, and means are taken over `window`, in seconds."""

    nodes: list[Amounts]
    tenants: list[Tenant]
    runs_for: tuple[float, float] = (0, 0)
    window: tuple[float, float] = (0, 0)

    @property
    def capacity(self) -> Amounts:
        return total(self.nodes)

    def instance(self) -> Instance:
        """As if the nodes were one, and each pod of a tenant asked for their mean."""
        offered = [name for name, amount in self.capacity.items() if amount]
        agents = [
            Agent(tenant.name, {name: tenant.mean_request()[name] for name in offered})
            for tenant in self.tenants
        ]
        return Instance({name: self.capacity[name] for name in offered}, agents)

    def drf(self) -> Allocation:
        with embedded_server() as address, Client(address) as client:
            return client.allocate(self.instance(), "drf")

    def share_of(self, held: Amounts) -> float:
        """The dominant share."""
        return max(held[name] / amount for name, amount in self.capacity.items() if amount)


def amounts(cpu: float, memory: float, gpu: float = 0) -> Amounts:
    return dict(zip(RESOURCES, (cpu, memory, gpu), strict=True))


def total(parts: list[Amounts]) -> Amounts:
    return {name: sum(part[name] for part in parts) for name in RESOURCES}


def small_and_large() -> Scenario:
    tenants = [
        Tenant("1-gpu", [amounts(1000, 1024, 1)], backlog=16),
        Tenant("8-gpu", [amounts(8000, 8192, 8)], backlog=4, arrives=5),
    ]
    return Scenario([amounts(64_000, 262_144, 8)] * 4, tenants, runs_for=(6, 10), window=(20, 40))


def small_and_large_for_longer() -> Scenario:
    """Shows how much of a shortfall is only the pause between one pod and the next."""
    return replace(small_and_large(), runs_for=(30, 50), window=(60, 120))


def alibaba_mix() -> Scenario:
    """The trace names no tenants, so its pods are grouped by their GPUs. The largest come late."""
    nodes = [node.capacity for node in random.Random(0).sample(alibaba.nodes(), 100)]
    pods = alibaba.pod_requests()

    def asking_for(*gpus: int) -> list[Amounts]:
        return [pod for pod in pods if pod["gpu"] in gpus]

    tenants = [
        Tenant("no-gpu", asking_for(0), backlog=20),
        Tenant("1-gpu", asking_for(1), backlog=20),
        Tenant("2-to-4-gpu", asking_for(2, 4), backlog=20),
        Tenant("8-gpu", asking_for(8), backlog=24, arrives=15),  # its fair share is 18 pods
    ]
    return Scenario(nodes, tenants, runs_for=(25, 45), window=(60, 80))


def burst() -> Scenario:
    """Several tenants, because Kueue admits one pod of each queue in a cycle."""
    tenants = [Tenant(f"team-{index}", [amounts(1000, 1024)], backlog=200) for index in range(10)]
    return Scenario([amounts(32_000, 131_072)] * 500, tenants)


def five_tenants() -> Scenario:
    """The example's capacity is one node. Each tenant has the pods to fill half of it, or more."""
    example, _ = read_instance(str(EXAMPLE))

    def converted(given: Amounts) -> Amounts:
        return amounts(given["cpu"] * 1000, given["memory"] / 2**20)

    node = converted(example.capacity)
    tenants = []
    for agent in example.agents:
        request = converted(agent.demand)
        alone = int(min(node[name] // request[name] for name in agent.demand))
        tenants.append(Tenant(agent.name, [request], backlog=min(alone, 96)))
    return Scenario([node], tenants)
