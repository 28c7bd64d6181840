"""5,000 nodes that all differ, and the call that a scheduler makes on them each second."""

import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import alibaba
from benchmarks.server import Server, running
from benchmarks.timing import Row, Work, duration, medians, size
from benchmarks.workloads import request
from fairalloc import Agent, Client, Instance, Node, Policy, Shape

_WHOLE = Policy(whole_tasks=True)
_RELEASE = "68455ac"  # 0.2


def unequal_nodes(server: Server) -> Iterator[Row | str]:
    """Against the same nodes before their daemons are taken off, when they come in a few kinds."""
    if not alibaba.is_present():
        yield f"| {alibaba.SKIPPED} | | | | | |"
        return
    rng, trace = np.random.default_rng(0), alibaba.nodes(copies=4)
    nodes = [trace[index] for index in rng.choice(len(trace), 5000, replace=False)]
    tenants = alibaba.tenants()
    halves = [  # the trace has only 374 distinct requests
        replace(each, name=f"{each.name}-b", demand={**each.demand, "cpu": each.demand["cpu"] / 2})
        for each in tenants[::4]
    ]
    alike = Instance({}, [*tenants, *halves][:450], nodes=nodes)
    unequal = replace(alike, nodes=alibaba.less_daemons(nodes, rng))
    for name, policy in ("5,000 nodes that all differ, 450 shapes", Policy()), ("… whole", _WHOLE):
        calls = (_call(server, instance, policy) for instance in (unequal, alike))
        seconds, baseline = medians(*calls, rounds=3)
        yield Row(name, seconds, baseline, 3)


def against_release(server: Server) -> Iterator[Row | str]:
    """The baseline is the last release, with four kinds of node and without the jobs."""
    with tempfile.TemporaryDirectory() as folder:
        if not _unpack_release(Path(folder)):
            yield f"| Skipped: this needs a git clone that has commit {_RELEASE}. | | | | | |"
            return
        with running(source=Path(folder)) as release:
            simple, real = _busy_cluster(), _with_jobs(_all_different(_busy_cluster()))
            calls = [
                _call(each, _after_a_second(_settled(each, instance)), _WHOLE)
                for each, instance in ((server, real), (release, simple))
            ]
            seconds, baseline = medians(*calls, rounds=5)
    yield Row("Each second, on 5,000 different nodes with 1,000 jobs in line", seconds, baseline, 3)


def packing_each_second(server: Server) -> Iterator[str]:
    """A busy cluster of which 1% has changed since the last answer."""
    empty = _with_jobs(_all_different(_busy_cluster()))
    settled = _settled(server, empty)
    changed = _after_a_second(settled)
    with Client(server.address) as client:
        answer = client.allocate(changed, _WHOLE, timeout=120)
    leaves: list[Any] = [*answer.grants, *(s for grant in answer.grants for s in grant.shapes)]
    counts = [(each.tasks, each.launch, each.evict) for leaf in leaves for each in leaf.placements]
    tasks, launched, evicted = np.sum(counts, axis=0, dtype=int)
    yield f"5,000 nodes, 2,000 shapes, {tasks:,} tasks; {launched} launched, {evicted} evicted.\n"
    yield "| Cluster | Call | Peak memory above idle |\n| --- | --- | --- |"
    for name, instance in ("1% changed", changed), ("Unchanged", settled), ("Empty", empty):
        with running() as fresh:
            idle = fresh.peak_bytes()
            (seconds,) = medians(_call(fresh, instance, _WHOLE), rounds=3)
            yield f"| {name} | {duration(seconds)} | {size(fresh.peak_bytes() - idle)} |"


def _call(server: Server, instance: Instance, policy: Policy) -> Work:
    return partial(server.method("Allocate"), request(instance, policy), timeout=120)


def _unpack_release(folder: Path) -> bool:
    archive = folder / "release.tar"
    command = "git", "archive", f"--output={archive}", _RELEASE, "client", "server"
    try:
        subprocess.run(command, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return False
    subprocess.run(("tar", "--extract", f"--file={archive}"), cwd=folder, check=True)
    return True


def _busy_cluster() -> Instance:
    """Two kinds of CPU node and two GPU models. Most shapes get all that they ask for."""
    rng = np.random.default_rng(0)
    nodes = [
        Node("small", {"cpu": 32, "memory": 128}, pool="cpu", count=2900),
        Node("large", {"cpu": 64, "memory": 512}, pool="cpu", count=1100),
        Node("t4", {"cpu": 48, "memory": 192, "gpu": 4}, pool="t4", count=600),
        Node("a100", {"cpu": 96, "memory": 768, "gpu": 8}, pool="a100", count=400),
    ]
    agents = []
    for index in range(1000):
        cpu = rng.choice([0.5, 1, 2, 4, 8], p=[0.15, 0.25, 0.3, 0.2, 0.1])
        demand = {"cpu": cpu, "memory": cpu * rng.integers(8, 33) / 4}
        pools, most = [], rng.integers(20, 240)
        if index % 10 == 0:
            demand["gpu"], most = rng.choice([1, 1, 2, 4]), most // 3
            pools = [["t4"], ["a100"], []][index % 3]
        agents.append(Agent(f"shape-{index:03}", demand, max_tasks=int(most), pools=pools))
    return Instance({}, agents, nodes=nodes)


def _all_different(instance: Instance) -> Instance:
    """Daemons take up to 1.5 cores and 4 GiB, a different amount on each node."""
    rng, nodes = np.random.default_rng(2), []
    for kind in instance.nodes:
        for index in range(kind.count or 1):
            capacity = dict(kind.capacity)
            capacity["cpu"] -= int(rng.integers(100, 1500)) / 1000
            capacity["memory"] -= int(rng.integers(200, 4000)) / 1024
            nodes.append(Node(f"{kind.name}-{index}", capacity, pool=kind.pool))
    return replace(instance, nodes=nodes)


def _with_jobs(instance: Instance) -> Instance:
    """Ten more tenants have 100 jobs each, a shape for each job, first come, first served."""
    rng = np.random.default_rng(3)

    def job(number: int) -> Shape:
        like = instance.agents[int(rng.integers(len(instance.agents)))]
        tasks = int(rng.choice([1, 1, 1, 4]))
        terms: dict[str, Any] = {"max_tasks": tasks, "gang_size": tasks, "priority": -number}
        return Shape(f"job-{number:03}", like.demand, pools=like.pools, **terms)

    tenants = [
        Agent(f"batch-{n}", shapes=[job(number) for number in range(100)]) for n in range(10)
    ]
    return replace(instance, agents=[*instance.agents, *tenants])


def _settled(server: Server, instance: Instance) -> Instance:
    """The instance with the server's own answer running."""
    with Client(server.address) as client:
        answer = client.allocate(instance, _WHOLE, timeout=120)

    def on(grant: Any) -> dict[str, float]:
        return {each.node: each.tasks for each in grant.placements}

    agents = []
    for agent, grant in zip(instance.agents, answer.grants, strict=True):
        pairs = zip(agent.shapes, grant.shapes, strict=True)
        shapes = [replace(shape, running_on=on(granted)) for shape, granted in pairs]
        agents.append(replace(agent, shapes=shapes, running_on=on(grant)))
    return replace(instance, agents=agents)


def _after_a_second(instance: Instance) -> Instance:
    """1% of the tasks have ended, and as many new ones have come to shapes drawn at random."""
    rng, agents = np.random.default_rng(1), []
    for agent in instance.agents:
        if agent.shapes:
            agents.append(_next_job(agent))
            continue
        before = Counter({node: int(tasks) for node, tasks in agent.running_on.items()})
        ended = Counter({node: rng.binomial(tasks, 0.01) for node, tasks in before.items()})
        most = (agent.max_tasks or 0) - ended.total() + rng.poisson(1)
        running_on = dict(before - ended)
        agents.append(replace(agent, max_tasks=int(most), running_on=running_on))
    return replace(instance, agents=agents)


def _next_job(agent: Agent) -> Agent:
    """The oldest job has ended, and one like it joins the end of the line."""
    oldest, *others = agent.shapes
    newest = replace(oldest, name="job-new", priority=-len(agent.shapes), running_on={})
    return replace(agent, shapes=[*others, newest])
