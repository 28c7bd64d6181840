"""The SDK against a real server. These also run on its oldest dependencies, without numpy."""

import asyncio
import dataclasses
import inspect
import math
import pickle
import subprocess
import sys

import pytest

import fairalloc
from fairalloc import Agent, AgentTable, AsyncClient, Client, Instance, Policy, Proposal, Score

CAPACITY = {"cpu": 9, "memory": 18}
CLUSTER = Instance(
    CAPACITY, [Agent("a", {"cpu": 1, "memory": 4}), Agent("b", {"cpu": 3, "memory": 1})]
)


def test_allocate(client):
    allocation = client.allocate(CLUSTER)
    assert allocation["a"].tasks == pytest.approx(3)
    assert allocation["b"].resources == pytest.approx({"cpu": 6, "memory": 2})
    assert [grant.agent for grant in allocation] == ["a", "b"]
    assert "c" not in allocation
    assert allocation.mechanism == "drf"
    assert allocation.guarantees.strategy_proof


def test_keywords_set_the_fields_of_a_policy(client):
    by_score = client.allocate(CLUSTER, mechanism="family", score=Score({"memory": 1}))
    overridden = client.allocate(CLUSTER, Policy("unb"), special_resource="memory")
    assert by_score.tasks == overridden.tasks == pytest.approx((2.25, 2.25))


@pytest.mark.parametrize("demands", [[1, 4, 3, 1], [[1, 4], [3, 1]]])
def test_tables_of_plain_numbers(client, demands):
    table = AgentTable(["cpu", "memory"], demands, max_tasks=[math.inf, 1])
    grants = client.allocate(Instance(CAPACITY, agent_table=table)).grant_table
    assert grants.tasks == pytest.approx((4.25, 1))
    assert grants.bottlenecks == (1, -1)


def test_numpy_in_numpy_out(client):
    np = pytest.importorskip("numpy")
    demands = np.asfortranarray(np.tile([[1, 4], [3, 1]], (200_000, 1)))  # above gRPC's usual 4 MB
    cluster = Instance(CAPACITY, agent_table=AgentTable(["cpu", "memory"], demands))
    allocation = client.allocate(cluster)
    assert isinstance(allocation.tasks, np.ndarray)
    np.testing.assert_allclose(allocation.tasks, np.tile([3, 2], 200_000) / 200_000)
    assert not allocation.grant_table.bottlenecks.any()
    assert allocation == client.allocate(cluster)
    with pytest.raises(fairalloc.InvalidArgumentError, match="a row has 400000 cells"):
        client.allocate(Instance(CAPACITY, agent_table=AgentTable(["cpu", "memory"], demands.T)))


def test_a_batch_returns_errors_in_place(client):
    requests = [CLUSTER, Instance({"cpu": -1}), Instance({"cpu": "9"}), (CLUSTER, Policy("bal"))]
    first, refused, unsendable, last = client.batch_allocate(requests, mechanism="unb")
    assert (first.mechanism, last.mechanism) == ("unb", "bal")
    assert refused.violations[0].field == 'instance.capacity["cpu"]'
    assert unsendable.violations[0].field == "instance.capacity"


def test_evaluate(client):
    evaluation = client.evaluate(
        CLUSTER,
        ["drf", Policy("unb", special_resource="cpu")],
        proposals=[Proposal("ours", [9, 0])],
    )
    assert [report.name for report in evaluation] == ["drf", "unb (cpu)", "ours"]
    assert evaluation.welfare_optimum.value == pytest.approx(16 / 11)
    assert evaluation["drf"].welfare_ratio == pytest.approx(12 / 11)
    assert evaluation["ours"].policy is None
    over = evaluation["ours"].violations[0]
    assert (over.property, over.resource, over.amount, over.agent_index) == (
        "feasible",
        "memory",
        18,
        None,
    )


def test_rank(client):
    agents = [Agent("a", usage={"cpu": 1, "memory": 9}), Agent("b", usage={"cpu": 3})]
    assert [rank.agent for rank in client.rank(Instance(CAPACITY, agents))] == ["b", "a"]
    table = Instance(CAPACITY, agent_table=AgentTable(["cpu", "memory"], usages=[[1, 9], [3, 0]]))
    assert client.rank(table, exclude_from_share=["memory"]).order == (0, 1)
    assert client.rank(table, mechanism="unb", special_resource="memory").order == (1, 0)


def test_tune(client):
    tuning = client.tune([CLUSTER, CLUSTER], objective="utilization")
    assert tuning.drf_value == pytest.approx(14 / 18)
    assert client.allocate(CLUSTER, tuning.policy).utilization == pytest.approx(tuning.policy_value)
    assert tuning.policy_value > 0.99


def test_a_name_stands_for_a_policy_and_keywords_reach_every_entry(client):
    whole = client.allocate(CLUSTER, "unb", whole_tasks=True, timeout=math.inf)
    paired, bad = client.batch_allocate([[CLUSTER, Policy("unb")], None], whole_tasks=True)
    assert paired.tasks == whole.tasks == (4, 1)
    assert isinstance(bad, fairalloc.InvalidArgumentError)
    assert "unb" in client.evaluate(CLUSTER, Policy("unb"))


def test_the_answer_to_a_table_does_not_pass_for_empty(client):
    table = Instance(CAPACITY, agent_table=AgentTable(["cpu"], [1], names=["a"]))
    for read in lambda: list(client.rank(table)), lambda: "a" in client.allocate(table):
        with pytest.raises(TypeError, match="was a table"):
            read()


def test_list_mechanisms(client):
    assert sorted(info.name for info in client.list_mechanisms()) == sorted(fairalloc.MECHANISMS)


def test_the_servers_refusal_is_typed(client):
    with pytest.raises(fairalloc.InvalidArgumentError, match="is NaN") as caught:
        client.allocate(Instance(CAPACITY, [Agent("a", {"cpu": math.nan})]))
    assert caught.value.violations[0].field == 'instance.agents[0].demand["cpu"]'
    assert caught.value.reason == "INVALID_VALUE"
    assert pickle.loads(pickle.dumps(caught.value)).violations == caught.value.violations


@pytest.mark.parametrize(
    ("instance", "fields", "path"),
    [
        (CLUSTER, {"mechanism": "fastest"}, "policy.mechanism"),
        (Instance(CAPACITY, [Agent("a", {"cpu": "500m"})]), {}, "instance.agents[0].demand"),
        (Instance(CAPACITY, [{"name": "a"}]), {}, "instance.agents[0]"),
        (
            Instance(CAPACITY, agent_table=AgentTable(["cpu", "memory"], [[1], [2, 3, 4]])),
            {},
            "instance.agent_table.demands",
        ),
    ],
)
def test_what_cannot_be_sent_names_its_field(client, instance, fields, path):
    with pytest.raises(fairalloc.InvalidArgumentError) as caught:
        client.allocate(instance, **fields)
    assert caught.value.violations[0].field == path


def test_the_async_client_gives_the_same_answers(client, address):
    async def both():
        async with AsyncClient(address) as other:
            with pytest.raises(fairalloc.InvalidArgumentError) as caught:
                await other.allocate(Instance({"cpu": -1}))
            assert caught.value.violations
            return await asyncio.gather(other.allocate(CLUSTER), other.batch_allocate([CLUSTER]))

    assert asyncio.run(both()) == [client.allocate(CLUSTER), [client.allocate(CLUSTER)]]


def test_the_async_client_has_the_same_methods():
    def signatures(kind):
        members = inspect.getmembers(kind, inspect.isfunction)
        return {n: inspect.signature(f) for n, f in members if n == "__init__" or n[0] != "_"}

    assert signatures(AsyncClient) == signatures(Client)


def test_values_are_frozen_copies(client):
    demand = {"cpu": 1}
    agent = Agent("a", demand)
    demand["cpu"] = 2
    assert agent.demand == {"cpu": 1}
    with pytest.raises(TypeError):
        agent.demand["cpu"] = 3
    with pytest.raises(dataclasses.FrozenInstanceError):
        agent.name = "b"
    for value in CLUSTER, client.allocate(CLUSTER):
        assert {pickle.loads(pickle.dumps(value))} == {value}
        assert fairalloc.from_proto(fairalloc.to_proto(value)) == value


def test_importing_the_sdk_imports_no_numpy():
    code = "import sys, fairalloc; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_all_mechanisms_stand_once_ahead_of_policies_and_proposals(client):
    defaults = [report.name for report in client.evaluate(CLUSTER)]
    evaluation = client.evaluate(
        CLUSTER,
        ["bal", Policy("unb", special_resource="cpu")],
        proposals=[Proposal("mine", [2.5, 2])],  # half a task more would fit, but no whole one
        all_mechanisms=True,
        whole_tasks=True,
    )
    expected = [*(f"{name} (whole tasks)" for name in defaults), "unb (cpu, whole tasks)", "mine"]
    assert [report.name for report in evaluation] == expected
    assert "pareto-optimal" not in {found.property for found in evaluation["mine"].violations}
    with pytest.raises(fairalloc.InvalidArgumentError, match=r"policies\[1\]"):
        client.evaluate(CLUSTER, ["drf", "family"], all_mechanisms=True)
