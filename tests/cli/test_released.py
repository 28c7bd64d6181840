"""Users keep their files, so every release must read these alike. Add to them; never edit them."""

import math
from pathlib import Path

import pytest

from fairalloc import Agent, AgentTable, Group, Instance, Node, Policy, Score, Shape
from fairalloc_cli.readers.instance import read_instance
from fairalloc_cli.readers.policy import read_policy
from fairalloc_cli.readers.proposal import read_proposal
from fairalloc_files.quantities import Quantity
from fairalloc_kubernetes.model.config import Config, GroupConfig, TenantConfig, read_config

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
    "0.2/policy.yaml": Policy("tsf", history=1.5, keep_running=True),
    "0.3/policy.yaml": Policy("drf", whole_tasks=True, reserve=True, keep_in_place=True),
}


@pytest.mark.parametrize("name", POLICIES)
def test_policies(name):
    assert read_policy(str(RELEASED / name)) == POLICIES[name]


def test_queues_and_nodes():
    train = Shape("train", {"gpu": 1}, weight=2, pools=["a100"], gang_size=2, running_on={"big": 2})
    prepare = Shape("prepare", {"cpu": 0.5}, min_tasks=1, max_tasks=9, running_tasks=3)
    web = {"guarantee": {"cpu": 4}, "past_usage": {"cpu": 2}, "running_on": {"general/1": 4}}
    lab = {"guarantee": {"gpu": 2}, "limit": {"cpu": 40}, "past_usage": {"memory": GI}}
    instance, _ = read_instance(str(RELEASED / "0.2/instance.yaml"))
    assert instance == Instance(
        nodes=[
            Node("general", {"cpu": 32, "memory": 128 * GI}, count=2),
            Node("big", {"cpu": 16, "gpu": 4}, pool="a100"),
        ],
        groups=[Group("lab", priority=-1, **lab)],
        agents=[
            Agent("ml", group="lab", priority=2, limit={"gpu": 3}, shapes=[train, prepare]),
            Agent("web", {"cpu": 1}, **web),
        ],
    )
    assert read_proposal(str(RELEASED / "0.2/proposal.yaml"), instance).tasks == (2, 5, 7)


def test_a_table_with_priorities_and_the_past():
    columns = {"priorities": [0, -2], "past_usages": [0.5, 0], "running_tasks": [2, 0]}
    expected = Instance({"cpu": 9}, agent_table=AgentTable(["cpu"], [1, 3], **columns))
    assert read_instance(str(RELEASED / "0.2/instance.json"))[0] == expected


def test_a_sheet_with_everyday_headings():
    rules = {"limit": {"cpu": 8}, "guarantee": {"memory": 16 * GI}, "past_usage": {"cpu": 3}}
    counts = {"priority": 1, "running_tasks": 2, "gang_size": 2}
    capacity = {"cpu": Quantity(9), "memory": Quantity(32 * GI)}
    assert read_instance(str(RELEASED / "0.2/instance.csv"), capacity)[0].agents == (
        Agent("web", {"cpu": 2, "memory": 4 * GI}, weight=0.6, **rules, **counts),
        Agent("ci", {"cpu": 1, "memory": GI / 2}, weight=0.4),
    )


def test_the_config_of_a_plan():
    serving = TenantConfig(parent="ml", priority=1, guarantee={"memory": GI}, may_be_absent=True)
    assert read_config(str(RELEASED / "0.2/config.yaml")).config == Config(
        tenants={"serving": serving},
        groups={"ml": GroupConfig(weight=2, limit={"nvidia.com/gpu": 8})},
        not_tenants=("monitoring", "ci-*"),
    )


def test_whole_tasks_over_time():
    first = Shape("first", {"gpu": 1}, priority=2, protected=True, lasting=True)
    second = Shape("second", {"gpu": 2}, priority=-1, overdue=True)
    assert read_instance(str(RELEASED / "0.3/instance.yaml"))[0] == Instance(
        nodes=[Node("big", {"cpu": 16, "gpu": 4})],
        agents=[
            Agent("ml", overdue=True, shapes=[first, second]),
            Agent("web", {"cpu": 1}, protected=True, lasting=True, running_on={"big": 4}),
        ],
    )


def test_a_sheet_with_flags_and_names_like_a_comment_or_a_total():
    assert read_instance(str(RELEASED / "0.3/instance.csv"), {"cpu": Quantity(9)})[0].agents == (
        Agent("#ops", {"cpu": 1}, protected=True, lasting=True),
        Agent("Total Energies", {"cpu": 2}, overdue=True),
    )
