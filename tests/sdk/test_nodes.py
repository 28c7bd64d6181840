"""Nodes, pools and placements through the SDK."""

import pickle
from dataclasses import replace

import pytest

from fairalloc import (
    Agent,
    AgentTable,
    Instance,
    InvalidArgumentError,
    Node,
    Placement,
    Proposal,
    Shape,
    from_proto,
    to_proto,
)

# picky can use only the 2 new GPUs, which leaves the 6 old ones to flexible.
NODES = [Node("new", {"gpu": 2}, pool="new"), Node("old", {"gpu": 3}, pool="old", count=2)]
PICKY, FLEXIBLE = Agent("picky", {"gpu": 1}, pools=["new"]), Agent("flexible", {"gpu": 1})
CLUSTER = Instance(nodes=NODES, agents=[PICKY, FLEXIBLE])


def test_an_instance_survives_its_message_and_pickle():
    shape = Shape("s", {"gpu": 1}, pools=["old"], running_on={"old/1": 2})
    instance = replace(CLUSTER, agents=[PICKY, Agent("ml", shapes=[shape])])
    read = from_proto(to_proto(instance))
    assert read == instance == pickle.loads(pickle.dumps(read))
    assert hash(read) == hash(instance)


def test_the_total_capacity_with_nodes_or_without():
    assert CLUSTER.total_capacity == Instance({"gpu": 8}).total_capacity == {"gpu": 8}
    assert replace(CLUSTER, nodes=NODES[:1]).total_capacity == {"gpu": 2}
    small = [Node("a", {"cpu": 0.1}), Node("b", {"cpu": 0.7, "gpu": 1})]
    assert Instance(nodes=small).total_capacity == {"cpu": 0.8, "gpu": 1}


@pytest.mark.parametrize(
    "agent", [Agent("a", pools="new"), Agent("a", shapes=[Shape("s", pools="new")])]
)
def test_one_string_is_not_a_list_of_pools(client, agent):
    with pytest.raises(InvalidArgumentError, match=r"\]\.pools: .* not one string"):
        client.allocate(replace(CLUSTER, agents=[agent]))


@pytest.mark.parametrize("mechanism", ["drf", "tsf"])
def test_a_grant_says_where_it_runs_and_what_stopped_it(client, mechanism):
    allocation = client.allocate(CLUSTER, mechanism)
    assert allocation["picky"].pool_tasks == pytest.approx({"new": 2})
    assert allocation["flexible"].pool_tasks == pytest.approx({"old": 6})
    assert allocation.column(CLUSTER, "bottleneck_pool") == ["new", "old"]
    _, old = allocation.pools
    assert (old.pool, old.nodes, old.capacity) == ("old", 2, {"gpu": 6})
    assert old.used == pytest.approx({"gpu": 6})


def test_placements_are_the_next_running_on(client):
    crowded = [PICKY, replace(FLEXIBLE, running_on={"new": 2, "old/0": 3})]
    first = client.allocate(replace(CLUSTER, agents=crowded), whole_tasks=True)
    assert first["flexible"].placements[0] == Placement(node="new", tasks=0, launch=0, evict=2)
    assert first["flexible"].running_on == {"old/0": 3, "old/1": 3}

    running = [replace(agent, running_on=first[agent.name].running_on) for agent in crowded]
    second = client.allocate(replace(CLUSTER, agents=running), whole_tasks=True)
    assert [(p.launch, p.evict) for grant in second for p in grant.placements] == [(0, 0)] * 3


def test_a_shape_has_its_own_placements(client):
    ml = Agent("ml", shapes=[Shape("train", {"gpu": 2}, pools=["old"])])
    allocation = client.allocate(replace(CLUSTER, agents=[ml]), whole_tasks=True)
    assert allocation["ml", "train"].running_on == {"old/0": 1, "old/1": 1}
    assert allocation["ml"].running_on == {}


def test_a_warning_names_its_node(client):
    overfull = replace(CLUSTER, agents=[replace(FLEXIBLE, running_on={"new": 3})])
    warnings = client.allocate(overfull, whole_tasks=True, keep_running=True).warnings
    assert [(w.reason, w.node) for w in warnings if w.node] == [("overfull", "new")]


def test_a_report_says_how_much_can_be_placed(client):
    evaluation = client.evaluate(CLUSTER, ["drf"], proposals=[Proposal("halves", [4, 4])])
    assert evaluation["drf"].placeable is None
    assert evaluation["halves"].placeable == pytest.approx(6 / 8)
    (left_out,) = (v for v in evaluation["halves"].violations if v.property == "placeable")
    assert (left_out.agent, left_out.amount) == ("picky", pytest.approx(2))


def test_a_table_may_have_nodes(client):
    allocation = client.allocate(Instance(nodes=NODES, agent_table=AgentTable(["gpu"], [1, 2])))
    assert allocation.tasks == pytest.approx([4, 2])
    assert [pool.pool for pool in allocation.pools] == ["new", "old"]
