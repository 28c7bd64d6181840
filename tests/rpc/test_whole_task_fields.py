"""Shapes' priorities, the flags for whole tasks, and what is held and why, through a server."""

from dataclasses import replace

import pytest

from fairalloc import (
    Agent,
    AgentTable,
    Group,
    Instance,
    InvalidArgumentError,
    Node,
    Placement,
    Policy,
    Proposal,
    Shape,
    Wait,
)
from tests.wire import call, refused

GPU = {"gpu": 1}
FLAGS = ("protected", "lasting", "overdue")


@pytest.mark.parametrize("flag", ["reserve", "keep_in_place"])
def test_a_policys_flag_needs_whole_tasks(stub, flag):
    instance, policy = {"capacity": GPU, "agents": [{"name": "a", "demand": GPU}]}, {flag: True}
    for method in "Allocate", "Rank":
        _, message = refused(stub, method, instance=instance, policy=policy)
        assert message == f"policy.{flag}: needs policy.whole_tasks"
    field, _ = refused(stub, "Evaluate", instance=instance, policies=[{}, policy])
    assert field == f"policies[1].{flag}"
    assert call(stub, "Evaluate", instance=instance, policies=[policy], whole_tasks=True).reports


@pytest.mark.parametrize("flag", FLAGS)
def test_a_leafs_flag_needs_whole_tasks_and_is_named_where_it_stands(client, flag):
    x, y, on = Shape("x", GPU), Shape("y", GPU), {flag: True}
    for agent, path in [
        (Agent("b", GPU, **on), f"agents[1].{flag}"),
        (Agent("b", shapes=[x, y], **on), f"agents[1].{flag}"),
        (Agent("b", shapes=[x, replace(y, **on)]), f"agents[1].shapes[1].{flag}"),
    ]:
        instance = Instance({"gpu": 4}, [Agent("a", shapes=[x, y]), agent], groups=[Group("g")])
        errors = client.batch_allocate([instance])
        for method, keywords in [
            (client.allocate, {}),
            (client.rank, {}),
            (client.evaluate, {}),
            (client.evaluate, {"proposals": [Proposal("p", [0] * (3 + bool(agent.shapes)))]}),
            (client.tune, {}),
        ]:
            with pytest.raises(InvalidArgumentError) as caught:
                method(instance, **keywords)
            errors.append(caught.value)
        assert {error.violations[0].field.partition(".")[2] for error in errors} == {path}
        assert client.allocate(instance, whole_tasks=True).tasks == (2, 2)


def jobs(*priorities, **fields):
    return [Shape(f"j{k}", GPU, priority=p, **fields) for k, p in enumerate(priorities)]


@pytest.mark.parametrize("whole_tasks", [False, True])
def test_a_shapes_priority_counts_only_among_its_agents_shapes(client, whole_tasks):
    agents = [Agent("a", shapes=jobs(1, 9, 5, max_tasks=3)), Agent("b", GPU)]
    instance = Instance({"gpu": 8}, agents)
    allocation = client.allocate(instance, whole_tasks=whole_tasks)
    assert allocation.leaf_tasks == pytest.approx([0, 3, 1, 4])
    assert allocation.guarantees.pareto_optimal
    assert not allocation.guarantees.sharing_incentive
    (report,) = client.evaluate(instance, ["drf"], whole_tasks=whole_tasks).reports
    assert {found.property for found in report.violations} <= {"envy-free"}


def test_an_agents_priority_is_not_its_shapes(client):
    agents = [Agent("a", shapes=jobs(-1, -2, max_tasks=3), priority=1), Agent("b", GPU)]
    assert client.allocate(Instance({"gpu": 8}, agents)).leaf_tasks == pytest.approx([3, 3, 2])


def line(client, *agents, groups=(), **policy):
    instance = Instance({"gpu": 12}, agents, groups=groups)
    ranking = client.rank(instance, whole_tasks=True, **policy)
    return " ".join(ranked.shape or ranked.agent for ranked in ranking)


def holding(name, tasks, **fields):
    return Agent(name, GPU, running_tasks=tasks, **fields)


@pytest.mark.parametrize(("tasks", "order"), [(5, "b a"), (6, "a b"), (7, "a b")])
def test_rank_puts_the_overdue_first_only_below_their_share(client, tasks, order):
    assert line(client, holding("a", 1), holding("b", tasks, overdue=True)) == order


def test_rank_serves_floors_before_the_overdue_unless_nothing_is_taken_back(client):
    agents = holding("a", 0), holding("b", 3, overdue=True), holding("c", 1, min_tasks=2)
    assert line(client, *agents) == "c b a"
    assert line(client, *agents, keep_running=True) == "b c a"


def test_rank_judges_an_overdue_shape_by_its_agent(client):
    first, second, third = jobs(1, 3, 2, running_tasks=1)
    other, late = holding("a", 0), replace(first, overdue=True)
    assert line(client, other, Agent("b", shapes=[first, second, third])) == "a j1 j2 j0"
    assert line(client, other, Agent("b", shapes=[late, second, third])) == "j0 a j1 j2"
    assert line(client, other, Agent("b", shapes=[first, second], overdue=True)) == "j1 j0 a"
    full = replace(second, running_tasks=5)
    assert line(client, other, Agent("b", shapes=[late, full])) == "a j1 j0"


def test_rank_leaves_the_overdue_only_what_higher_priorities_do(client):
    groups = [Group("low", priority=-1)]
    other, late = holding("a", 0, group="low"), holding("b", 2, group="low", overdue=True)
    assert line(client, other, late, holding("c", 1), groups=groups) == "c a b"
    assert line(client, other, late, holding("c", 6, max_tasks=6), groups=groups) == "b a c"
    assert line(client, other, late, holding("c", 8, max_tasks=8), groups=groups) == "a b c"


def test_rank_leaves_out_what_could_never_start(client):
    gang = Agent("gang", GPU, gang_size=13, overdue=True)
    ranking = client.rank(Instance({"gpu": 12}, [gang, holding("a", 3)]), whole_tasks=True)
    assert ([ranked.agent for ranked in ranking], ranking.eligible) == (["a", "gang"], 1)
    assert [(each.reason, each.agent) for each in ranking.warnings] == [("cannot-start", "gang")]


HOLDING = Policy(whole_tasks=True, keep_running=True, reserve=True)
# ml is owed a node. The nearest to fitting is n/1, with two GPUs free that ci would take.
DRAINING = Instance(
    nodes=[Node("n", {"gpu": 4}, count=2)],
    agents=[
        Agent("done", shapes=jobs(0, 0, max_tasks=0)),
        Agent("ci", GPU, running_on={"n/0": 4, "n/1": 2}),
        Agent("ml", shapes=[Shape("huge", {"gpu": 5}, priority=1), Shape("big", {"gpu": 4})]),
    ],
)


def test_the_answer_says_what_is_held_and_why_each_waits(client):
    allocation = client.allocate(DRAINING, HOLDING)
    big = allocation["ml", "big"]
    assert big.placements == (Placement(node="n/1", tasks=0, launch=0, evict=0, reserved=1),)
    assert big.running_on == {}
    assert allocation.column(DRAINING, "reserved_tasks") == [0, 0, 1]
    assert allocation["ml"].wait == big.wait
    assert big.wait.reason == "draining"
    assert allocation["ml", "huge"].wait == Wait(reason="never-fits")
    assert allocation["ci"].wait == Wait(reason="room-held", behind="ml", behind_index=2)
    assert allocation["done"].wait is None


def test_without_reserve_nothing_is_held_or_explained(client):
    allocation = client.allocate(DRAINING, HOLDING, reserve=False)
    assert allocation.tasks == (0, 8, 0)
    assert [(grant.reserved_tasks, grant.wait) for grant in allocation] == [(0, None)] * 3


def test_an_agent_waits_as_its_first_shape_does_even_when_nothing_is_held(client):
    for priority, reason in (1, "never-fits"), (-1, "fair-share"):
        shapes = [Shape("small", GPU), Shape("huge", {"gpu": 5}, priority=priority)]
        allocation = client.allocate(Instance({"gpu": 4}, [Agent("a", shapes=shapes)]), HOLDING)
        assert allocation["a"].wait.reason == reason


def test_a_table_says_what_is_held(client):
    instance = Instance({"gpu": 8}, agent_table=AgentTable(["gpu"], [1, 4], running_tasks=[6, 0]))
    allocation = client.allocate(instance, HOLDING)
    assert allocation.tasks == (6, 0)
    assert allocation.column(instance, "reserved_tasks") == [0, 1]
    assert client.allocate(instance, whole_tasks=True).grant_table.reserved_tasks == ()


def test_an_agents_protection_covers_its_shapes(client):
    def kept(**flags):
        holder = Agent("a", shapes=jobs(0, 0, running_tasks=2), **flags)
        return client.allocate(Instance({"gpu": 4}, [holder, Agent("b", GPU)]), whole_tasks=True)

    assert (kept().tasks, kept(protected=True).tasks) == ((2, 2), (4, 0))


def test_held_room_is_no_waste_to_the_audit(client):
    pool = Instance({"gpu": 8}, [holding("ci", 6), Agent("ml", {"gpu": 4})])
    for instance in DRAINING, pool:
        proposal = Proposal("same", client.allocate(instance, HOLDING).leaf_tasks)
        evaluation = client.evaluate(instance, [HOLDING], proposals=[proposal], whole_tasks=True)
        wasteful = [
            any(found.property == "pareto-optimal" for found in report.violations)
            for report in evaluation.reports
        ]
        assert wasteful == [False, True]
