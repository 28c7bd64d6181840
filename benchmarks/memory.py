"""Peak memory of the worst requests that the default limits let in, or have to turn away.

Each goes to a fresh server, and then all go to one server at once, eight times over.
Run it as `python -m benchmarks.memory`; it takes some minutes.
"""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from itertools import islice, product
from string import ascii_letters
from typing import Any

import grpc
import numpy as np

from benchmarks.server import running
from fairalloc import AgentTable, Group, Instance, Policy, to_proto
from fairalloc._wire import nest
from fairalloc.v1 import instance_pb2

MIB = 1 << 20
rng = np.random.default_rng(0)


def field(number: int, body: bytes) -> bytes:
    return b"".join(nest(number, [body]))


def names(count: int, length: int = 4) -> list[str]:
    return ["".join(letters) for letters in islice(product(ascii_letters, repeat=length), count)]


def encoded(value: Instance | Policy) -> bytes:
    return to_proto(value).SerializeToString()


def cluster(resources: int, **fields: Any) -> bytes:
    return encoded(Instance(dict.fromkeys(names(resources, 2), 1e6), **fields))


def table(agents: int, resources: int, given: int, **columns: Any) -> bytes:
    """Demands for `given` of the cluster's resources."""
    demands = rng.uniform(0.01, 1, (agents, given))
    return cluster(resources, agent_table=AgentTable(names(given, 2), demands, **columns))


def rows(agents: int, resources: int, usage: bool = False) -> bytes:
    amount = field(1, b"aa") + b"\x11" + np.float64(1).tobytes()
    large = amount[:-8] + np.float64(9).tobytes()  # so that every grant has a `reclaim`
    rest = field(2, amount) + usage * field(7, large)
    return cluster(resources) + b"".join(
        field(2, field(1, n.encode()) + rest) for n in names(agents)
    )


def tree(agents: int, depth: int, resources: int, **columns: Any) -> bytes:
    chain = names(depth, 2)
    groups = [Group(name, parent=parent) for name, parent in zip(chain, ["", *chain], strict=False)]
    caps = rng.uniform(0.1, 1, agents) * 1e6 / agents
    return cluster(
        resources,
        agent_table=AgentTable(
            names(resources, 2),
            rng.uniform(0.01, 1, (agents, resources)),
            max_tasks=caps,
            min_tasks=caps / 100,  # with floors, no part of the tree can be skipped
            groups=[chain[-1]] * agents,
            **columns,
        ),
        groups=groups,
    )


def ruled(agents: int, resources: int, groups: int, depth: int = 1, shapes: int = 0) -> bytes:
    """Every queue has a limit, a guarantee, a priority and past usage. The groups form chains."""
    keys, homes = names(resources, 2), names(groups)
    message = instance_pb2.Instance(capacity=dict.fromkeys(keys, 1e6))

    def set_rules(queue: Any, part: float) -> None:
        limited, guaranteed = rng.choice(keys, 2)
        queue.limit[limited], queue.guarantee[guaranteed] = part * rng.random(), part / 100
        queue.priority, queue.past_usage[limited] = rng.integers(2), part * rng.random()

    for index, name in enumerate(homes):
        above = index % depth
        group = message.groups.add(name=name, parent=homes[index - 1] if above else "")
        set_rules(group, 1e6 * (depth - above) / groups)
    for index, name in enumerate(names(agents)):
        agent = message.agents.add(name=name, group=homes[index % groups])
        set_rules(agent, 2e6 / agents)
        leaves: list[Any] = [agent.shapes.add(name=each) for each in names(shapes, 1)]
        for leaf in leaves or [agent]:
            leaf.demand.update({keys[rng.integers(resources)]: rng.random() for _ in range(2)})
            leaf.max_tasks, leaf.running_tasks = 4e6 / agents, int(rng.integers(2))
    return message.SerializeToString()


def prioritized(agents: int, resources: int) -> bytes:
    caps = rng.uniform(0.1, 1, agents) * 4e6 / agents
    return table(
        agents, resources, resources, max_tasks=caps, priorities=rng.integers(100, size=agents)
    )


def on_nodes(agents: int, kinds: int, count: int, resources: int, task: float = 0.2) -> bytes:
    """`count` nodes of each kind. A task takes up to `task` of a node."""
    keys, message = names(resources, 2), instance_pb2.Instance()
    for name in names(kinds):
        capacity = dict(zip(keys, rng.uniform(0.5, 1, resources), strict=True))
        message.nodes.add(name=name, capacity=capacity, count=count)
    for name in names(agents):
        demand = dict(zip(keys, rng.uniform(0.01, 1, resources) * task, strict=True))
        message.agents.add(name=name, demand=demand)
    return message.SerializeToString()


def request(instance: bytes, policy: Policy | None = None) -> bytes:
    return field(1, instance) + (field(2, encoded(policy)) if policy else b"")


def mixed_table() -> bytes:
    weights, caps = rng.uniform(0.1, 2, (2, 2_000_000))
    return table(2_000_000, 8, 2, weights=weights * (weights > 0.2), max_tasks=caps)


GRANTS = b"\x20\x01"
WHOLE = Policy("unb", whole_tasks=True)
OVER_TIME = Policy("unb", history=1, keep_running=True)
CASES: dict[str, tuple[str, Callable[[], bytes]]] = {
    "33 million empty agents": ("Allocate", lambda: request(b"\x12\x00" * 33_000_000)),
    "2,000,000 empty agents": ("Allocate", lambda: request(b"\x12\x00" * 2_000_000)),
    "2,000,000 × 8 as rows": ("Allocate", lambda: request(rows(2_000_000, 8), WHOLE)),
    "1,750,000 × 8 as rows with usage": (
        "Allocate",
        lambda: request(rows(1_750_000, 8, True), WHOLE),
    ),
    "2,000,000 × 8 as a table": ("Allocate", lambda: request(mixed_table(), WHOLE)),
    "62,500 × 256 as a table": ("Allocate", lambda: request(table(62_500, 256, 128), WHOLE)),
    "Rank, 1,750,000 × 8 as rows": ("Rank", lambda: request(rows(1_750_000, 8, True))),
    "a batch of 10,000 × 200 rows": (
        "BatchAllocate",
        lambda: field(1, request(rows(200, 2))) * 10_000,
    ),
    "a tree, 500,000 × 2, 2 deep": ("Allocate", lambda: request(tree(500_000, 2, 2))),
    "a tree, 40,000 × 2, 64 deep": ("Allocate", lambda: request(tree(40_000, 64, 2))),
    "a tree, 20,000 × 256": ("Allocate", lambda: request(tree(20_000, 1, 256))),
    "every rule, 100,000 × 4 in 10,000 groups": (
        "Allocate",
        lambda: request(ruled(100_000, 4, 10_000), OVER_TIME),
    ),
    "every rule, 3,000 × 64, 8 deep": (
        "Allocate",
        lambda: request(ruled(3000, 64, 80, depth=8), OVER_TIME),
    ),
    "every rule, 20,000 × 4 with 4 shapes each": (
        "Allocate",
        lambda: request(ruled(20_000, 4, 2000, shapes=4), OVER_TIME),
    ),
    "1,000,000 × 4 with priorities": ("Allocate", lambda: request(prioritized(1_000_000, 4))),
    "100,000 nodes × 160, 10 agents": ("Allocate", lambda: request(on_nodes(10, 2, 50_000, 160))),
    "100,000 nodes × 4, 50 agents, whole tasks": (
        "Allocate",
        lambda: request(on_nodes(50, 4, 25_000, 4), WHOLE),
    ),
    "30 kinds of node × 4, 1,000 agents, whole tasks": (
        "Allocate",
        lambda: request(on_nodes(1000, 30, 30, 4), WHOLE),
    ),
    "1,000 kinds of node × 8, 2,000 agents": (
        "Allocate",
        lambda: request(on_nodes(2000, 1000, 1, 8)),
    ),
    "20 kinds of node × 2, 100,000 agents": (
        "Allocate",
        lambda: request(on_nodes(100_000, 20, 100, 2)),
    ),
    "Evaluate, 2,000,000 × 2": ("Evaluate", lambda: request(table(2_000_000, 2, 2))),
    "Evaluate, 1,000,000 × 8, with grants": (
        "Evaluate",
        lambda: request(table(1_000_000, 8, 8)) + GRANTS,
    ),
    "Evaluate, 50,000 × 20 in the solver": ("Evaluate", lambda: request(table(50_000, 20, 20))),
    "Evaluate, 3,000 × 4": ("Evaluate", lambda: request(table(3000, 4, 4))),
    "Evaluate, 5,000 capped": (
        "Evaluate",
        lambda: request(table(5000, 4, 4, max_tasks=rng.uniform(100, 1000, 5000))),
    ),
}


def main() -> None:
    print("| Request | Size, MiB | Answer | Reserved, MiB | Peak above idle, MiB |")
    print("| --- | --- | --- | --- | --- |")
    requests = {name: (method, build()) for name, (method, build) in CASES.items()}
    for name, (method, payload) in requests.items():
        with running() as server:
            idle = server.peak_bytes()
            with suppress(grpc.RpcError):
                server.method(method)(payload, timeout=300)
            time.sleep(0.5)  # the log line follows the answer
            line, peak = server.last_line(), server.peak_bytes() - idle
        sizes = (f"{size / MIB:,.0f}" for size in (line.get("reserved_bytes", 0), peak))
        answer = line.get("reason", line["code"])
        print(f"| {name} | {len(payload) / MIB:.0f} | {answer} | {' | '.join(sizes)} |", flush=True)
    with running("--max-solver-seconds", "10") as server:
        outcomes, calls = Counter[str](), list(requests.values())
        for first in range(8):  # each of the largest gets a turn at the head
            turn = calls[first:] + calls[:first]
            futures = [
                server.method(method).future(payload, timeout=300) for method, payload in turn
            ]
            outcomes.update(future.code().name for future in futures)
        print(f"\nAll at once: {dict(outcomes)}; peak {server.peak_bytes() / MIB:,.0f} MiB in all.")


if __name__ == "__main__":
    main()
