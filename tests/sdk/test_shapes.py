"""Shapes, limits and past usage through the SDK."""

import pytest

from fairalloc import (
    Agent,
    AgentTable,
    Group,
    Instance,
    InvalidArgumentError,
    Proposal,
    ReachedLimit,
    Shape,
    from_proto,
    to_proto,
)

# ml and web get 6 CPUs each. train stops at 2 GPUs, and prep takes the rest of ml's CPUs.
SHAPES = [Shape("train", {"cpu": 1, "gpu": 1}, running_tasks=1), Shape("prep", {"cpu": 1})]
QUEUES = Instance(
    {"cpu": 12, "gpu": 8},
    [Agent("ml", group="lab", shapes=SHAPES), Agent("web", {"cpu": 2})],
    groups=[Group("lab", limit={"gpu": 2})],
)


def array(values):
    return pytest.importorskip("numpy").array(values)


def test_an_instance_survives_its_message():
    assert from_proto(to_proto(QUEUES)) == QUEUES


def test_a_shape_is_found_by_its_agent_and_name(client):
    allocation = client.allocate(QUEUES)
    assert allocation.tasks == pytest.approx([6, 3])
    assert allocation.leaf_tasks == pytest.approx([2, 4, 3])
    assert allocation["ml", "train"].reached_limit == ReachedLimit(group="lab", resource="gpu")
    assert allocation["ml", "prep"].reached_limit is None
    assert ("ml", "prep") in allocation
    assert ("web", "prep") not in allocation


def test_an_allocation_is_a_proposal(client):
    same, over = Proposal("same", client.allocate(QUEUES).leaf_tasks), Proposal("over", [3, 3, 3])
    evaluation = client.evaluate(QUEUES, proposals=[same, over])
    assert "feasible" not in [found.property for found in evaluation["same"].violations]
    (found,) = (v for v in evaluation["over"].violations if v.property == "feasible")
    assert (found.group, found.resource, found.amount) == ("lab", "gpu", pytest.approx(1))


def test_each_shape_is_ranked(client):
    order = [(ranked.agent, ranked.shape) for ranked in client.rank(QUEUES)]
    assert order == [("web", ""), ("ml", "prep"), ("ml", "train")]


@pytest.mark.parametrize("column", [list, array])
def test_a_table_has_the_answer_of_its_rows(client, column):
    agents = [
        Agent("a", {"cpu": 1}, group="g", priority=1),
        Agent("b", {"cpu": 1}, group="g", running_tasks=1),
        Agent("c", {"cpu": 1}, past_usage={"cpu": 6}),
    ]
    table = AgentTable(
        ["cpu"],
        column([1, 1, 1]),
        groups=["g", "g", ""],
        priorities=column([1, 0, 0]),
        running_tasks=column([0, 1, 0]),
        past_usages=column([[0], [0], [6]]),
    )
    groups, limit = [Group("g", limit={"cpu": 9})], ReachedLimit(group="g", resource="cpu")
    for instance in (
        Instance({"cpu": 12}, agents, groups=groups),
        Instance({"cpu": 12}, agent_table=table, groups=groups),
    ):
        allocation = client.allocate(instance, history=2, keep_running=True)
        assert list(allocation.leaf_tasks) == pytest.approx([8, 1, 3])
        assert allocation.column(instance, "reached_limit") == [limit, limit, None]


@pytest.mark.parametrize("column", [list, array])
@pytest.mark.parametrize("priority", [1.5, 2**31, float("nan")])
def test_a_priority_is_never_rounded(client, column, priority):
    table = AgentTable(["cpu"], [1], priorities=column([priority]))
    with pytest.raises(InvalidArgumentError, match=r"agent_table\.priorities"):
        client.allocate(Instance({"cpu": 1}, agent_table=table))
