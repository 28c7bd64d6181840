"""`column` gives the same lists for rows and for every form of table."""

import dataclasses

import pytest

from fairalloc import Agent, AgentTable, Grant, Instance

CAPACITY = {"cpu": 9, "memory": 18, "gpu": 1}
ROWS = Instance(
    CAPACITY,
    [
        Agent("0", {"cpu": 1, "memory": 4}, max_tasks=9, usage={"cpu": 8, "memory": 20}),
        Agent("1", {"cpu": 3, "memory": 1}, max_tasks=1, usage={"cpu": 4, "memory": 2}),
    ],
)
AMOUNTS = {"demand", "usage", "past_usage", "limit", "guarantee", "resources", "reclaim"}


@pytest.fixture(params=["flat", "nested", "numpy"])
def table(request):
    demands, usages = [[4, 1], [1, 3]], [[20, 8], [2, 4]]
    if request.param == "flat":
        demands, usages = [4, 1, 1, 3], [20, 8, 2, 4]
    elif request.param == "numpy":
        demands, usages = map(pytest.importorskip("numpy").asfortranarray, (demands, usages))
    agents = AgentTable(["memory", "cpu"], demands, usages=usages, max_tasks=[9, 1])
    return Instance(CAPACITY, agent_table=agents)


def arguments_for(kind):
    for field in dataclasses.fields(kind):
        yield (field.name,)
        if field.name in AMOUNTS:
            yield from ((field.name, resource) for resource in CAPACITY)


def test_agents(table):
    assert table.column("demand", "cpu") == [1, 3]
    for arguments in arguments_for(Agent):
        assert table.column(*arguments) == ROWS.column(*arguments), arguments


def test_every_column_of_a_table_is_read():
    table = AgentTable(["cpu"], [1], names=["a"], weights=[2], max_tasks=[4], min_tasks=[3])
    table = dataclasses.replace(table, groups=["g"], usages=[5])
    table = dataclasses.replace(table, priorities=[6], past_usages=[7], running_tasks=[8])
    assert all(vars(table).values())
    agent = Agent("a", {"cpu": 1}, weight=2, max_tasks=4, min_tasks=3, group="g", usage={"cpu": 5})
    agent = dataclasses.replace(agent, priority=6, past_usage={"cpu": 7}, running_tasks=8)
    for field, value in vars(agent).items():
        assert Instance(CAPACITY, agent_table=table).column(field) == [value]


def test_grants(client, table):
    of_rows, of_table = client.allocate(ROWS), client.allocate(table)
    assert of_table.column(table, "bottleneck") == ["memory", ""]
    assert of_table.column(table, "reclaim", "memory") == pytest.approx([3, 1])
    for arguments in set(arguments_for(Grant)) - {("dominant_resource",)}:
        expected = [pytest.approx(value) for value in of_rows.column(ROWS, *arguments)]
        assert of_table.column(table, *arguments) == expected, arguments
    with pytest.raises(AttributeError, match="dominant_resource"):
        of_table.column(table, "dominant_resource")


def test_a_table_without_usages_has_nothing_to_reclaim(client):
    instance = Instance(CAPACITY, agent_table=AgentTable(["cpu"], [1, 2]))
    allocation = client.allocate(instance)
    assert instance.column("usage") == allocation.column(instance, "reclaim") == [{}, {}]
    assert allocation.column(instance, "reclaim", "cpu") == [0, 0]
