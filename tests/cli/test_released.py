"""Users keep their files, so every release must read these alike. Add to them; never edit them."""

import math
from pathlib import Path

import pytest

from fairalloc import Agent, AgentTable, Group, Instance, Policy, Score
from fairalloc_cli.readers.instance import read_instance
from fairalloc_cli.readers.policy import read_policy
from fairalloc_cli.readers.quantities import Quantity

RELEASED = Path(__file__).parent / "released"
GI = 2**30


def test_yaml():
    shared = {"group": "serving", "min_tasks": 2, "max_tasks": 40}
    usage = {"cpu": 1, "memory": 3e9}
    assert read_instance(str(RELEASED / "instance.yaml"))[0] == Instance(
        {"cpu": 1000, "memory": 2048 * GI, "nvidia.com/gpu": 8},
        [
            Agent("no", {"cpu": 0.5, "memory": 1.5 * GI}, weight=1.5, usage=usage, **shared),
            Agent("010", {"nvidia.com/gpu": 1}, usage=usage, **shared),
        ],
        groups=[Group("product", weight=2), Group("serving", parent="product")],
    )


def test_json():
    table = AgentTable(
        ["cpu", "memory"],
        [1, 4 * GI, 3, 1e9],
        names=["a", "b"],
        weights=[1, 2],
        max_tasks=[math.inf, 3],
        min_tasks=[0, 1],
        groups=["", "g"],
        usages=[0, 0, 3, 1e9],
    )
    assert read_instance(str(RELEASED / "instance.json"))[0] == Instance(
        {"cpu": 9, "memory": 18 * GI}, agent_table=table, groups=[Group("g")]
    )


def test_csv():
    web = Agent(
        "=web",
        {"cpu": 0.5, "memory": 1.5 * GI},
        weight=1.25,
        max_tasks=1200,
        min_tasks=2,
        group="serving",
        usage={"cpu": 4},
    )
    capacity = {"cpu": Quantity(9), "memory": Quantity(GI)}
    assert read_instance(str(RELEASED / "instance.csv"), capacity)[0] == Instance(
        {"cpu": 9, "memory": GI}, [web, Agent("010", {"cpu": 2})], groups=[Group("serving")]
    )


SCORE = Score({"cpu": 1.25, "memory": 0}, default_coefficient=0.5, exponent=2, dominant=1e-5)
POLICIES = {
    "policy.yaml": Policy("family", score=SCORE),
    "short-policy.yaml": Policy("hybrid", objective="utilization", whole_tasks=True),
    "tuning.json": Policy("unb", special_resource="cpu"),
}


@pytest.mark.parametrize("name", POLICIES)
def test_policies(name):
    assert read_policy(str(RELEASED / name)) == POLICIES[name]
