from dataclasses import replace

import numpy as np
import pytest

from benchmarks import tuning as alibaba
from fairalloc import Agent, AgentTable, Client, Instance, Policy
from tests.processes import server_process
from tests.wire import refused

RESOURCES = ["cpu", "gpu", "memory"]


def past(count, seed=0):
    """Mostly CPU-bound tenants, with weights, caps and zeros."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        demands = (
            rng.uniform(0.01, 1, (12, 3)) ** 2 * [2, 1, 1] * (rng.random((12, 3)) < [1, 0.5, 1])
        )
        table = AgentTable(
            RESOURCES,
            demands,
            weights=rng.choice([0, 1, 1, 2, 3], 12),
            max_tasks=rng.choice([20, 200, np.inf], 12),
        )
        yield Instance(dict.fromkeys(RESOURCES, 100), agent_table=table)


def mean(client, instances, policy, objective):
    """As Evaluate counts it, without the agents of weight 0."""
    evaluations = [client.evaluate(instance, [policy]) for instance in instances]
    return np.mean(
        [
            getattr(each, f"{objective}_optimum").value
            / getattr(each.reports[0], f"{objective}_ratio")
            for each in evaluations
        ]
    )


@pytest.mark.parametrize("objective", ["welfare", "utilization"])
def test_it_reports_what_its_policy_reaches_on_instances_left_out(client, objective):
    instances = list(past(8))
    tuning = client.tune(instances, objective=objective)
    held_out, searched = instances[3::4], [*instances[:3], *instances[4:7]]
    assert (tuning.searched_instances, tuning.held_out_instances, tuning.complete) == (6, 2, True)
    assert tuning.policy_value == pytest.approx(mean(client, held_out, tuning.policy, objective))
    assert tuning.drf_value == pytest.approx(mean(client, held_out, Policy(), objective))
    assert tuning.policy_value > tuning.drf_value
    reached = mean(client, searched, tuning.policy, objective)
    for resource in RESOURCES:
        assert reached >= mean(
            client, searched, Policy("unb", special_resource=resource), objective
        )
    assert client.allocate(instances[0], tuning.policy).guarantees.strategy_proof
    assert client.tune(instances, objective=objective) == tuning


def test_a_tuned_policy_outlives_a_change_of_resources(client):
    policy = client.tune(list(past(4))).policy
    changed = Instance({"cpu": 4, "tpu": 2}, [Agent("a", {"cpu": 1, "tpu": 1})])
    assert client.allocate(changed, policy)["a"].tasks == pytest.approx(2)


def test_drf_stays_when_nothing_beats_it(client):
    alike = Instance({"cpu": 9}, [Agent("a", {"cpu": 1}), Agent("b", {"cpu": 2})])
    tuning = client.tune([alike, Instance({}), alike])
    assert (tuning.policy, tuning.policy_value, tuning.drf_value) == (Policy("drf"), 1, 1)


def test_empty_instances_are_no_evidence(client):
    instances = list(past(4))
    assert client.tune([*instances, Instance({})]) == client.tune(instances)


def test_even_the_first_tries_yield_to_the_deadline(client):
    names = [f"r{index}" for index in range(200)]
    table = AgentTable(names, np.random.default_rng(0).uniform(0.01, 1, (1000, 200)))
    assert not client.tune(Instance(dict.fromkeys(names, 1), agent_table=table), timeout=3).complete


def test_one_instance_is_resampled_whatever_its_order(client):
    demands = [(1, 0.1), (1, 0.2), (1, 0.3), (0.1, 1)]
    agents = [
        Agent(f"a{k}", {"cpu": cpu, "memory": memory}) for k, (cpu, memory) in enumerate(demands)
    ]
    instance = Instance({"cpu": 9, "memory": 9}, agents)
    tuning = client.tune(instance)
    assert tuning.resampled
    assert tuning.policy_value > tuning.drf_value
    assert client.tune(replace(instance, agents=agents[::-1])) == tuning


def test_without_time_it_still_tries_drf_and_each_unb():
    agents = [Agent(f"a{k}", {"cpu": 1, "memory": 0.1}) for k in range(9)]
    instance = Instance({"cpu": 1, "memory": 1}, [*agents, Agent("b", {"cpu": 0.1, "memory": 1})])
    with server_process("--max-solver-seconds", 0) as server, Client(server.address) as client:
        tuning = client.tune([instance] * 2)
        assert not tuning.complete
        assert tuning.policy_value == pytest.approx(
            client.allocate(instance, mechanism="unb").social_welfare
        )


def test_it_keeps_to_its_deadline(client):
    assert not client.tune(list(past(400)), timeout=3).complete


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({}, "instances"),
        ({"instances": [{}], "objective": 9}, "objective"),
        ({"instances": [{}, {"groups": [{}]}]}, "instances[1].groups[0].name"),
        ({"instances": [{}, {"capacity": {"cpu": -1}}]}, 'instances[1].capacity["cpu"]'),
    ],
)
def test_refusals(stub, fields, path):
    assert refused(stub, "Tune", **fields)[0] == path


def test_on_the_alibaba_trace_it_comes_close_to_the_fair_optimum(client, shared_data):
    trace = shared_data / "alibaba-2025/disaggregated_DLRM_trace.csv.gz"
    policy = client.tune(alibaba.draws(trace, 24, seed=0)).policy
    unseen = list(alibaba.draws(trace, 50, seed=1))
    drf, tuned = alibaba.fractions_of_the_optimum(client, unseen, [Policy(), policy], "welfare")
    assert drf < 0.85
    assert tuned >= 0.95
