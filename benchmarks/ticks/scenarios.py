"""Eight workloads on which whole tasks are easily unfair, and the goals for each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from numpy.random import Generator

from benchmarks import alibaba
from benchmarks.ticks.figures import Figures, room_for
from benchmarks.ticks.scheduler import Amounts, Backlog, Workload, added
from fairalloc.v1.instance_pb2 import Node
from fairalloc.v1.policy_pb2 import Policy

KEEPING = Policy(whole_tasks=True, reserve=True, keep_running=True)
EVICTING = Policy(whole_tasks=True, reserve=True, keep_in_place=True)
ONE_GPU = {"cpu": 4, "gpu": 1}
EIGHT_GPUS = {"cpu": 32, "gpu": 8}

Pod = tuple[Amounts, list[str]]  # its demand and pools


@dataclass(frozen=True)
class Scenario:
    draw: Callable[[Generator], Workload]
    at_least: Mapping[str, float]
    at_most: Mapping[str, float] = field(default_factory=dict)
    needs_trace: bool = False

    def missed(self, figures: Figures) -> list[str]:
        """No scenario may have a fault."""
        found, at_most = vars(figures), {**self.at_most, "faults": 0}
        low = [f"{name} ≥ {goal}" for name, goal in self.at_least.items() if found[name] < goal]
        return low + [f"{name} ≤ {goal}" for name, goal in at_most.items() if found[name] > goal]


def gpu_nodes(rng: Generator, count: int) -> list[Node]:
    """Eight GPUs each. Daemons take a different part of each node's 96 cores."""
    daemons = [int(rng.integers(1, 20)) / 8 for _ in range(count)]
    return [
        Node(name=f"gpu-{index:03}", pool="gpu", capacity={"cpu": 96 - taken, "gpu": 8})
        for index, taken in enumerate(daemons)
    ]


def latecomer(
    rng: Generator, demand: Amounts, jobs: int, gang_size: int = 1, nodes: int = 16
) -> Workload:
    """A tenant of large jobs finds the cluster full of one-GPU pods, and nothing is evicted."""
    large = Backlog("large", demand, jobs, gang_size, arrives=5)
    return Workload(gpu_nodes(rng, nodes), [Backlog("small", ONE_GPU, 300), large], KEEPING)


def huge_gang(rng: Generator, nodes: int = 16) -> Workload:
    """A gang needs all nodes but one. That is more than its share, so it starts when overdue."""
    return replace(latecomer(rng, EIGHT_GPUS, 1, nodes - 1, nodes), overdue_after=30)


def many_jobs(rng: Generator) -> Workload:
    """Equal tenants with a shape for each job, and more jobs than there are GPUs."""
    jobs = {"a": 60, "b": 40, "c": 20}
    backlogs = [Backlog(name, ONE_GPU, count, shape_per_job=True) for name, count in jobs.items()]
    return Workload(gpu_nodes(rng, 6), backlogs, EVICTING, ticks=100, warm_up=30)


def taking_turns(rng: Generator) -> Workload:
    """Two tenants that each need the only node."""
    backlogs = [Backlog(name, EIGHT_GPUS, 1, shape_per_job=True) for name in ("a", "b")]
    policy = Policy(history=1)
    policy.MergeFrom(EVICTING)
    return Workload(gpu_nodes(rng, 1), backlogs, policy, protected_for=15)


def mixed(rng: Generator, policy: Policy) -> Workload:
    """Eight tenants come in turn. Each has two kinds of pod, and 8-GPU pods or gangs.

    The first four are guaranteed a tenth of the GPUs each.
    """
    nodes, pods = _from_trace(rng, 100)
    total = added((node.capacity, 1) for node in nodes)
    small = [(demand, pools) for demand, pools in pods if demand["gpu"] == 1 and not pools]
    large = [(demand, pools) for demand, pools in pods if demand["gpu"] == 8 and not pools]

    def backlog(index: int, choices: list[Pod], gang_size: int = 1) -> Backlog:
        """It asks for 3 to 12% of the cluster."""
        demand, pools = choices[rng.integers(len(choices))]
        job_share = gang_size * max(need / total[name] for name, need in demand.items())
        jobs = 1 + int(rng.uniform(0.03, 0.12) / job_share)
        return Backlog(f"t{index}", demand, jobs, gang_size, pools, arrives=5 * index)

    backlogs = []
    for index in range(8):
        backlogs += [backlog(index, pods), backlog(index, small)]
        if index % 2 and large:
            backlogs.append(backlog(index, large))
        else:
            backlogs.append(backlog(index, small, gang_size=4 if index % 4 < 2 else 8))
    guarantees = {f"t{index}": {"gpu": total["gpu"] // 10} for index in range(4)}
    return Workload(nodes, backlogs, policy, guarantees, ticks=140, warm_up=70, overdue_after=40)


def newcomers(rng: Generator) -> Workload:
    """Thirty busy tenants share 400 nodes, and on every tick a new one replaces the oldest."""
    nodes, pods = _from_trace(rng, 400)
    backlogs = []
    for index in range(60):
        demand, pools = pods[rng.integers(len(pods))]
        backlogs.append(Backlog(f"t{index}", demand, 250, 1, pools, index - 29, leaves=index + 1))
    return Workload(nodes, backlogs, EVICTING, ticks=30, warm_up=10)


def _from_trace(rng: Generator, count: int) -> tuple[list[Node], list[Pod]]:
    """Some of Alibaba's nodes, less their daemons, and the pods that three of those can hold."""
    everything = alibaba.nodes()
    chosen = [everything[index] for index in rng.choice(len(everything), count, replace=False)]
    nodes = [
        Node(name=f"node-{index:04}", pool=node.pool, capacity=node.capacity)
        for index, node in enumerate(alibaba.less_daemons(chosen, rng))
    ]
    present, pods = {node.pool for node in nodes}, list[Pod]()
    for tenant in sorted(alibaba.tenants(), key=lambda tenant: list(tenant.demand.values())):
        demand, pools = tenant.demand, list(tenant.pools)
        if demand["cpu"] and sum(room_for(demand, pools, node) > 0 for node in nodes) >= 3:
            pods.append((demand, [pool for pool in pools if pool in present]))
    return nodes, pods


SCENARIOS = {
    "big-tasks": Scenario(
        partial(latecomer, demand=EIGHT_GPUS, jobs=20),
        {"worst": 0.97, "welfare": 0.98},
        {"evictions": 0},
    ),
    "gangs": Scenario(
        partial(latecomer, demand=ONE_GPU, jobs=8, gang_size=16),
        {"worst": 0.97, "welfare": 0.98},
        {"evictions": 0},
    ),
    "huge-gang": Scenario(huge_gang, {"welfare": 0.7}, {"gang_wait": 70}),
    "many-jobs": Scenario(many_jobs, {"worst": 0.97, "welfare": 0.99}, {"evictions": 0.01}),
    "taking-turns": Scenario(taking_turns, {"worst": 0.7}),
    "mixed-keep": Scenario(
        partial(mixed, policy=KEEPING),
        {"worst": 0.9, "welfare": 0.96},
        {"evictions": 0, "gang_wait": 70},
        needs_trace=True,
    ),
    "mixed-evict": Scenario(
        partial(mixed, policy=EVICTING),
        {"worst": 0.93, "welfare": 0.97},
        {"evictions": 0.12},
        needs_trace=True,
    ),
    "newcomers": Scenario(newcomers, {"worst": 0.8, "welfare": 0.94}, needs_trace=True),
}
