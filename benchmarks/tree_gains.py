"""What UNB gains over hierarchical DRF, with tenants drawn from Google's 2011 trace.

Run it as `python -m benchmarks.tree_gains TASK_EVENTS...`.
"""

import sys

import numpy as np

from benchmarks.server import running
from fairalloc import AgentTable, Client, Group, Instance
from fairalloc_cli.experiments.gains import gains_over_drf
from fairalloc_cli.readers.trace_users import read_demand_pool

AGENTS, GROUPS, TRIALS = 100, 10, 1000


def main() -> None:
    pool, rng = np.array(read_demand_pool(sys.argv[1:])), np.random.default_rng(0)
    groups = [Group(f"team-{index}") for index in range(GROUPS)]
    membership = [groups[agent % GROUPS].name for agent in range(AGENTS)]
    tables = (
        AgentTable(("cpu", "memory"), rng.choice(pool, AGENTS), groups=membership)
        for _ in range(TRIALS)
    )
    instances = [Instance({"cpu": 1, "memory": 1}, agent_table=t, groups=groups) for t in tables]
    with running() as server, Client(server.address) as client:
        by_drf = [client.allocate(each) for each in instances]
        by_unb = [client.allocate(each, "unb", special_resource="cpu") for each in instances]
    for name, value in gains_over_drf(by_unb, by_drf)._asdict().items():
        print(f"{name}: {value:.1%}")


if __name__ == "__main__":
    main()
