"""Bad input about nodes, pools and running_on."""

import pytest

from tests.wire import call, refused

CPU, WHOLE = {"cpu": 1}, {"whole_tasks": True}
NODES = [
    {"name": "big", "capacity": {"cpu": 8}, "pool": "a100"},
    {"name": "n", "capacity": {"cpu": 4}, "count": 2},
]
SHAPES = [{"name": "x", "demand": CPU}]


def node(name="m", **fields):
    return {"name": name, "capacity": CPU, **fields}


@pytest.mark.parametrize(
    ("added", "field", "words"),
    [
        (node("big"), "nodes[2].name", "listed already, at index 0"),
        (node("n"), "nodes[2].name", "listed already, at index 1"),
        (node("n/1"), "nodes[2].name", "by the count at index 1"),
        (node(""), "nodes[2].name", "has no name"),
        (node(count=-1), "nodes[2].count", "must not be negative"),
        (node(count=2**31 - 1), "nodes", "--max-nodes"),
        (node(pool="p" * 513), "nodes[2].pool", "512 characters"),
        (node(capacity={"gpu": -1}), 'nodes[2].capacity["gpu"]', 'node "m" for "gpu" is -1'),
        (node(capacity={"cpu": "NaN"}), 'nodes[2].capacity["cpu"]', "must be a number"),
        (node(capacity={"": 1}), 'nodes[2].capacity[""]', "has no name"),
        (node(capacity={"gpu": 1e30}, count=2), "nodes", '2e+30 of "gpu" in all'),
        (node(capacity={f"r{k}": 1 for k in range(256)}), "nodes", "--max-resources"),
    ],
)
@pytest.mark.parametrize("method", ["Allocate", "Evaluate"])
def test_a_bad_node(stub, method, added, field, words):
    path, message = refused(stub, method, instance={"nodes": [*NODES, added]})
    assert path == f"instance.{field}"
    assert words in message


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"demand": {"cpus": 1}}, 'demand["cpus"]', 'which no node has; did you mean "cpu"'),
        ({"pools": ["", "a10"]}, "pools[1]", 'which no node has; did you mean "a100"'),
        ({"running_on": {"bigg": 1}}, 'running_on["bigg"]', 'did you mean "big"'),
        ({"running_on": {"big/0": 1}}, 'running_on["big/0"]', "instance.nodes lacks"),
        ({"running_on": {"n": 1}}, 'running_on["n"]', 'stands for "n/0" to "n/1"'),
        ({"running_on": {"n/2": 1}}, 'running_on["n/2"]', 'stands for "n/0" to "n/1"'),
        ({"running_on": {"n/01": 1}}, 'running_on["n/01"]', "instance.nodes lacks"),
        ({"running_on": {"n/0": 0.5, "n/1": 0.5}}, 'running_on["n/0"]', "a whole number"),
        ({"running_on": {"big": -1}}, 'running_on["big"]', "a whole number"),
        ({"running_on": {"big": "NaN"}}, 'running_on["big"]', "a whole number"),
        ({"running_on": {"big": 1e19}}, 'running_on["big"]', "2^53"),
        ({"running_on": {"big": 1}, "running_tasks": 2}, "running_tasks", "adds up to 1"),
        ({"demand": {"cpu": 1e-20}}, "max_tasks", "2^53"),
    ],
)
def test_a_bad_leaf(stub, fields, field, words):
    leaf = {"name": "a", "demand": CPU, **fields}
    for agent, within in (leaf, ""), ({"name": "b", "shapes": [*SHAPES, leaf]}, ".shapes[1]"):
        instance = {"nodes": NODES, "agents": [agent]}
        path, message = refused(stub, "Allocate", instance=instance, policy=WHOLE)
        assert path == f"instance.agents[0]{within}.{field}"
        assert words in message


@pytest.mark.parametrize(("field", "value"), [("pools", [""]), ("running_on", {"big": 1})])
def test_a_place_needs_nodes_and_a_leaf(stub, field, value):
    for instance, words in [
        ({"capacity": CPU, "agents": [{"name": "a", field: value}]}, "needs instance.nodes"),
        ({"nodes": NODES, "agents": [{"name": "a", "shapes": SHAPES, field: value}]}, "has shapes"),
    ]:
        path, message = refused(stub, "Allocate", instance=instance, policy=WHOLE)
        assert path == f"instance.agents[0].{field}"
        assert words in message


def test_capacity_beside_nodes(stub):
    path, message = refused(stub, "Allocate", instance={"capacity": CPU, "nodes": NODES})
    assert (path, "not both" in message) == ("instance.capacity", True)


def test_running_on_needs_whole_tasks(stub):
    instance = {"nodes": NODES, "agents": [{"name": "a", "demand": CPU, "running_on": {"big": 1}}]}
    for method, fields, setting in [
        ("Allocate", {}, "policy.whole_tasks"),
        ("Evaluate", {}, "whole_tasks"),
        ("Evaluate", {"proposals": [{"tasks": [1]}]}, "proposals[0].whole_tasks"),
    ]:
        path, message = refused(stub, method, instance=instance, **fields)
        assert path == "instance.agents[0].running_on"
        assert message.endswith(f"needs {setting}")


@pytest.mark.parametrize("mechanism", ["BAL", "BAL_STAR", "HYBRID", "FAIR_OPTIMUM", "NASH"])
def test_a_mechanism_that_takes_no_nodes(stub, mechanism):
    instance = {"nodes": NODES, "agents": [{"name": "a", "demand": CPU, "pools": ["a100"]}]}
    policy = {"mechanism": f"MECHANISM_{mechanism}"}
    path, message = refused(stub, "Allocate", instance=instance, policy=policy)
    assert path == "instance.nodes"
    assert message.endswith("MECHANISM_DRF, MECHANISM_UNB, MECHANISM_FAMILY, MECHANISM_TSF")


def test_tsf_ranks_on_nodes_only_with_demands(stub):
    agents, policy = [{"name": "a", "demand": CPU}, {"name": "b"}], {"mechanism": "MECHANISM_TSF"}
    for given, field in [
        ({"agents": agents}, "agents[1].demand"),
        ({"agent_table": {"resources": ["cpu"], "usages": [1]}}, "agent_table.demands"),
    ]:
        path, _ = refused(stub, "Rank", instance={"nodes": NODES, **given}, policy=policy)
        assert path == f"instance.{field}"
        assert call(stub, "Rank", instance={"capacity": CPU, **given}, policy=policy).eligible


def test_many_instances_of_many_nodes_are_refused_before_they_are_all_read(stub):
    instance = {"nodes": [node(count=100_000)]}
    assert "--max-memory-bytes" in refused(stub, "Tune", instances=[instance] * 10_000)[1]
