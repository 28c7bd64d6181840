"""Groups, usage, warnings, guarantees and Rank over the wire."""

import itertools

import pytest
from google.protobuf.json_format import MessageToDict

from fairalloc.v1 import allocation_pb2
from tests.wire import as_table, call, refused

QUEUES = {
    "capacity": {"cpu": 12, "gpu": 4},
    "agents": [
        {"name": "web", "demand": {"cpu": 1}, "usage": {"cpu": 10, "gpu": 1}},
        {"name": "train", "demand": {"cpu": 1, "gpu": 1}, "group": "gpu", "max_tasks": 2},
        {"name": "etl", "demand": {"cpu": 2}, "group": "ml", "usage": {"cpu": 2}},
    ],
    "groups": [{"name": "gpu", "parent": "ml"}, {"name": "ml"}, {"name": "empty", "weight": 9}],
}


def test_group_totals_and_reclaim(stub):
    allocation = call(stub, "Allocate", instance=QUEUES).allocation
    assert [grant.tasks for grant in allocation.grants] == pytest.approx([6, 1.5, 2.25])
    gpu, ml, empty = allocation.groups
    assert dict(ml.resources) == pytest.approx({"cpu": 6, "gpu": 1.5})
    assert (ml.group, ml.dominant_resource, ml.dominant_share) == ("ml", "cpu", pytest.approx(0.5))
    assert (gpu.tasks, gpu.dominant_resource) == (pytest.approx(1.5), "gpu")
    assert MessageToDict(empty) == {"group": "empty"}
    assert [dict(grant.reclaim) for grant in allocation.grants] == [{"cpu": 4, "gpu": 1}, {}, {}]
    table = call(stub, "Allocate", instance=as_table(QUEUES)).allocation
    assert table.groups == allocation.groups
    assert table.grant_table.reclaims == [1, 4, 0, 0, 0, 0]


def chain(depth):
    return [{"name": f"g{k}", "parent": f"g{k - 1}" if k else ""} for k in range(depth)]


@pytest.mark.parametrize(
    ("groups", "path", "words"),
    [
        ([{"name": "a", "parent": "a"}], "groups[0].parent", "cycle"),
        (
            [
                {"name": "x", "parent": "a"},
                {"name": "a", "parent": "b"},
                {"name": "b", "parent": "a"},
            ],
            "groups[1].parent",
            'cycle: "a" is under "b"',
        ),
        ([{"name": "ml", "parent": "nope"}], "groups[0].parent", '"nope", which'),
        ([{"name": "ml"}, {"name": "ml"}], "groups[1].name", "listed already"),
        ([{"name": ""}], "groups[0].name", "has no name"),
        ([{"name": "ml", "weight": "NaN"}], "groups[0].weight", "is NaN"),
        (chain(65), "groups[64].parent", "65 deep, above the limit of 64"),
    ],
)
def test_bad_trees(stub, groups, path, words):
    field, message = refused(stub, "Allocate", instance={"groups": groups})
    assert field == f"instance.{path}"
    assert words in message


def test_the_deepest_tree_is_served(stub):
    agent = {"name": "a", "demand": {"cpu": 1}, "group": "g63"}
    instance = {"capacity": {"cpu": 2}, "agents": [agent], "groups": chain(64)}
    assert {
        group.tasks for group in call(stub, "Allocate", instance=instance).allocation.groups
    } == {2}


def alone(**fields):
    return {"capacity": {"cpu": 2}, "agents": [{"name": "a", "demand": {"cpu": 1}, **fields}]}


PINNED = {"mechanism": "MECHANISM_UNB", "special_resource": "cpu"}
NASH = {"mechanism": "MECHANISM_NASH"}


@pytest.mark.parametrize(
    ("method", "fields", "path"),
    [
        ("Allocate", {"instance": alone(group="ml")}, "instance.agents[0].group"),
        ("Allocate", {"instance": as_table(alone(group="ml"))}, "instance.agent_table.groups[0]"),
        ("Allocate", {"instance": alone(usage={"cpu": -1})}, 'instance.agents[0].usage["cpu"]'),
        ("Allocate", {"instance": QUEUES, "policy": NASH}, "instance.groups"),
        (
            "Allocate",
            {"instance": alone(min_tasks=0.5), "policy": {"whole_tasks": True}},
            "instance.agents[0].min_tasks",
        ),
        ("Rank", {"instance": alone(usage={"tpu": 1})}, 'instance.agents[0].usage["tpu"]'),
        (
            "Rank",
            {"instance": alone(), "policy": {"mechanism": "MECHANISM_BAL"}},
            "policy.mechanism",
        ),
        (
            "Rank",
            {"instance": alone(), "policy": {"mechanism": "MECHANISM_UNB"}},
            "policy.special_resource",
        ),
        ("Rank", {"instance": alone(), "exclude_from_share": ["gpu"]}, "exclude_from_share[0]"),
    ],
)
def test_refusals(stub, method, fields, path):
    assert refused(stub, method, **fields)[0] == path


ODD = {
    "capacity": {"cpu": 10, "gpu": 0},
    "agents": [
        {"name": "zeros", "demand": {"cpu": 0}},
        {"name": "gpu", "demand": {"cpu": 1, "gpu": 1}},
        {"name": "greedy", "demand": {"cpu": 1}, "min_tasks": 20, "usage": {"cpu": 5}},
        {"name": "unstated", "usage": {"cpu": 1}},
    ],
}


def test_warnings_name_the_agent_and_its_index(stub):
    allocation = call(stub, "Allocate", instance=ODD).allocation
    assert [(w.reason, w.agent, w.agent_index) for w in allocation.warnings] == [
        (allocation_pb2.WARNING_REASON_ZERO_DEMAND, "zeros", 0),
        (allocation_pb2.WARNING_REASON_ZERO_DEMAND, "unstated", 3),
        (allocation_pb2.WARNING_REASON_ZERO_CAPACITY, "gpu", 1),
        (allocation_pb2.WARNING_REASON_FLOOR_SHRUNK, "greedy", 2),
    ]
    assert [grant.bottleneck for grant in allocation.grants] == ["", "gpu", "cpu", ""]


def test_warnings_are_capped(stub):
    instance = {"capacity": {"cpu": 1}, "agent_table": {"resources": ["cpu"], "demands": [0] * 250}}
    warnings = call(stub, "Allocate", instance=instance).allocation.warnings
    assert len(warnings) == 100
    assert "150 more agents" in warnings[-1].message


def test_in_rank_an_agent_without_a_demand_takes_part_and_one_of_zeros_does_not(stub):
    response = call(stub, "Rank", instance=ODD)
    assert [rank.agent for rank in response.ranks] == ["greedy", "unstated", "gpu", "zeros"]
    first = response.ranks[0]
    assert (first.agent_index, first.dominant_share, first.dominant_resource) == (2, 0.5, "cpu")
    assert response.eligible == 2
    assert [warning.agent for warning in response.warnings] == ["zeros", "gpu"]


POLICIES = {
    "drf": {},
    "pinned": PINNED,
    "unb": {"mechanism": "MECHANISM_UNB"},
    "family": {"mechanism": "MECHANISM_FAMILY", "score": {"default_coefficient": 1}},
    **{name: {"mechanism": f"MECHANISM_{name.upper()}"} for name in ("bal", "bal_star", "hybrid")},
    **{name: {"mechanism": f"MECHANISM_{name.upper()}"} for name in ("fair_optimum", "nash")},
}


@pytest.mark.parametrize("name", POLICIES)
def test_guarantees_in_every_combination(stub, name):
    for cap, floor, group, whole, third in itertools.product([0, 1], repeat=5):
        if ((floor or group) and name not in ("drf", "pinned", "unb", "family")) or (
            cap and name in ("bal", "bal_star", "hybrid")
        ):
            continue
        agent = {"name": "a", "demand": {"cpu": 1, "memory": 2}, "min_tasks": floor}
        instance = {
            "capacity": {"cpu": 9, "memory": 9, "gpu": third},
            "agents": [{**agent, **({"max_tasks": 99} if cap else {}), "group": "g" * group}],
            "groups": [{"name": "g"}] * group,
        }
        policy = {**POLICIES[name], "whole_tasks": bool(whole)}
        promised = call(stub, "Allocate", instance=instance, policy=policy).allocation.guarantees
        gameable = name in ("bal", "fair_optimum", "nash") or (name == "unb" and (cap or third))
        assert promised.pareto_optimal
        assert promised.sharing_incentive == (not (floor or whole))
        assert promised.envy_free == (not (floor or whole or group))
        assert promised.strategy_proof == (not (floor or whole or group or gameable))
