"""Instances with nodes, over the wire."""

import json
import random
import time
from collections import Counter
from pathlib import Path

import grpc
import pytest
from google.protobuf.json_format import MessageToDict, ParseDict

from fairalloc.v1 import allocation_pb2, evaluation_pb2, service_pb2
from fairalloc.v1.service_pb2_grpc import AllocationServiceStub
from fairalloc_server.core.optimum import highs
from fairalloc_server.rpc.serving.server import Server
from fairalloc_server.rpc.settings import Settings
from tests.processes import server_process
from tests.wire import as_table, call, leaf_tasks

CPU, GPU = {"cpu": 1}, {"cpu": 1, "gpu": 1}
WHOLE, KEEP = {"whole_tasks": True}, {"whole_tasks": True, "keep_running": True}
NODES = [
    {"name": "g", "capacity": {"cpu": 8, "gpu": 2}, "pool": "gpu", "count": 2},
    {"name": "c", "capacity": {"cpu": 4}, "pool": "cpu"},
]
LOPSIDED = {
    "nodes": [
        {"name": "n1", "capacity": {"cpu": 2, "memory": 12}, "pool": "p1"},
        {"name": "n2", "capacity": {"cpu": 12, "memory": 2}, "pool": "p2"},
    ],
    "agents": [
        {"name": "a", "demand": {"cpu": 0.2, "memory": 1}},
        {"name": "b", "demand": {"cpu": 1, "memory": 0.2}},
    ],
}


def allocate(stub, agents, policy=None, nodes=NODES):
    agents = [{"name": f"a{index}", **agent} for index, agent in enumerate(agents)]
    instance = {"nodes": nodes, "agents": agents}
    return call(stub, "Allocate", instance=instance, policy=policy or {}).allocation


def reasons(answer):
    name = allocation_pb2.WarningReason.Name
    return [
        (name(each.reason).removeprefix("WARNING_REASON_"), each.node or each.agent)
        for each in answer.warnings
    ]


def placements(line):
    return [(each.node, each.tasks, each.launch, each.evict) for each in line.placements]


def drawn(seed, kinds=4, agents=5):
    """Each kind of node is a pool of its own, so `pool_tasks` show whether tasks fit."""
    rng = random.Random(seed)

    def amounts(least, most):
        return {name: rng.randint(least, most) for name in ("cpu", "gpu", "memory")}

    pools = [f"p{k}" for k in range(kinds)]
    return {
        "nodes": [
            {"name": pool, "pool": pool, "capacity": amounts(4, 32), "count": rng.randint(1, 12)}
            for pool in pools
        ],
        "agents": [
            {"name": f"a{k}", "demand": amounts(0, 6), "weight": rng.randint(1, 3)}
            | {"pools": rng.sample(pools, rng.randint(0, kinds))}
            for k in range(agents)
        ],
    }


def assert_placeable(instance, allocation):
    used = Counter()
    for agent, grant in zip(instance["agents"], allocation.grants, strict=True):
        assert sum(grant.pool_tasks.values()) == pytest.approx(grant.tasks)
        for pool, tasks in grant.pool_tasks.items():
            assert pool in (agent.get("pools") or [pool])
            used.update({(pool, name): tasks * need for name, need in agent["demand"].items()})
    for node in instance["nodes"]:
        for name, amount in node["capacity"].items():
            assert used[node["pool"], name] <= amount * node.get("count", 1) * (1 + 1e-8)
    assert allocation.social_welfare > 0


@pytest.mark.parametrize("mechanism", ["DRF", "UNB", "TSF"])
def test_one_node_is_the_pool(stub, mechanism):
    for seed in range(10):
        instance, policy = drawn(seed, kinds=1), {"mechanism": f"MECHANISM_{mechanism}"}
        (node,), agents = instance["nodes"], [each | {"pools": []} for each in instance["agents"]]
        on_node, pooled = (
            call(stub, "Allocate", instance={"agents": agents, **where}, policy=policy).allocation
            for where in ({"nodes": [node | {"count": 1}]}, {"capacity": node["capacity"]})
        )
        assert leaf_tasks(on_node) == pytest.approx(leaf_tasks(pooled), rel=1e-9)
        assert not pooled.pools


def test_pools_in_an_answer(stub):
    shapes = [{"name": "x", "demand": GPU}, {"name": "y", "demand": CPU, "pools": ["cpu"]}]
    capped = {"demand": CPU, "max_tasks": 3, "pools": ["gpu"]}
    for policy in None, WHOLE:
        answer = allocate(stub, [capped, {"shapes": shapes}], policy)
        plain, shaped = answer.grants
        assert dict(plain.pool_tasks) == pytest.approx({"gpu": 3})
        assert not plain.HasField("bottleneck_pool")
        assert dict(shaped.pool_tasks) == pytest.approx({"gpu": 4, "cpu": 4})
        stops = [(each.bottleneck_pool, each.bottleneck) for each in (shaped, *shaped.shapes)]
        assert stops == [("gpu", "gpu"), ("gpu", "gpu"), ("cpu", "cpu")]
        assert [
            (each.pool, each.nodes, each.capacity, dict(each.used)) for each in answer.pools
        ] == [
            ("cpu", 1, {"cpu": 4}, pytest.approx({"cpu": 4})),
            ("gpu", 2, {"cpu": 16, "gpu": 4}, pytest.approx({"cpu": 7, "gpu": 4})),
        ]
    assert not shaped.placements
    assert list(map(placements, shaped.shapes)) == [
        [("g/0", 2, 2, 0), ("g/1", 2, 2, 0)],
        [("c", 4, 4, 0)],
    ]


def test_a_table_has_the_pools_use_too(stub):
    rows, table = (
        call(stub, "Allocate", instance=each).allocation for each in (LOPSIDED, as_table(LOPSIDED))
    )
    assert len(table.pools) == 2
    assert table.pools == rows.pools
    assert table.grant_table.tasks == [10, 10]  # and not 9.999…


def test_a_count_of_0_is_a_pool_that_has_no_nodes_now(stub):
    nodes = [*NODES, {"name": "t", "capacity": {"cpu": 1, "tpu": 4}, "pool": "a", "count": 0}]
    agents = [{"demand": CPU, "pools": ["a"]}, {"demand": {"tpu": 1}}, {"demand": CPU}]
    for policy in None, WHOLE:
        answer = allocate(stub, agents, policy, nodes)
        assert leaf_tasks(answer) == [0, 0, 20]
        assert reasons(answer) == [("ZERO_CAPACITY", "a1"), ("FITS_NO_NODE", "a0")]
        assert not answer.grants[0].HasField("bottleneck_pool")
        assert leaf_tasks(allocate(stub, agents, policy, nodes[-1:])) == [0, 0, 0]


def test_names_that_only_look_like_those_of_a_count(stub):
    names = ["n/2", "n/00", "n/0/0"]
    nodes = [{"name": "n", "capacity": CPU, "count": 2}]
    nodes += [{"name": name, "capacity": CPU} for name in names]
    agent = {"demand": CPU, "running_on": dict.fromkeys(["n/1", *names], 1), "running_tasks": 4}
    (grant,) = allocate(stub, [agent], WHOLE, nodes).grants
    assert placements(grant) == [("n/0", 1, 1, 0), *((name, 1, 0, 0) for name in ["n/1", *names])]


def test_a_leaf_that_fits_no_node(stub):
    agents = [
        {"name": "wide", "demand": {"cpu": 9}},
        {"name": "lost", "demand": GPU, "pools": ["cpu"]},
    ]
    for policy, left_out in ({}, ["lost"]), (WHOLE, ["wide", "lost"]):
        ranked = call(stub, "Rank", instance={"nodes": NODES, "agents": agents}, policy=policy)
        assert ranked.eligible == 2 - len(left_out)
        for answer in ranked, allocate(stub, agents, policy):
            assert reasons(answer) == [("FITS_NO_NODE", name) for name in left_out]


def test_an_overfull_node_keeps_its_tasks_and_gets_no_more(stub):
    answer = allocate(stub, [{"demand": GPU, "running_on": {"g/1": 3}}, {"demand": CPU}], KEEP)
    assert ("OVERFULL", "g/1") in reasons(answer)
    assert any('3 of "gpu", above its capacity of 2' in each.message for each in answer.warnings)
    on_it = [each for grant in answer.grants for each in placements(grant) if each[0] == "g/1"]
    assert on_it == [("g/1", 3, 0, 0)]


def test_kept_tasks_that_have_no_place(stub):
    agents = [{"demand": {"cpu": 3}, "pools": ["gpu"], "running_tasks": 6}]
    divisible = allocate(stub, agents, {"keep_running": True})
    assert reasons(divisible) == [("OVERFULL", "g/0")]
    assert "the 1 like it" in divisible.warnings[0].message
    whole = allocate(stub, agents, KEEP)
    assert reasons(whole) == [("OVERFULL", "a0"), ("BLOCKED", "a0")]
    assert "no place was found for 2 of them" in whole.warnings[0].message


@pytest.mark.parametrize("policy", [None, WHOLE])
def test_a_floor_that_fits_the_sum_but_not_the_nodes(stub, policy):
    answer = allocate(stub, [{"demand": CPU, "pools": ["cpu"], "min_tasks": 5}], policy)
    assert (leaf_tasks(answer), reasons(answer)) == ([4], [("FLOOR_SHRUNK", "a0")])


def test_a_cap_lets_tiny_tasks_be_counted(stub):
    (grant,) = allocate(stub, [{"demand": {"cpu": 1e-20}, "max_tasks": 2**52}], WHOLE).grants
    assert sum(each.tasks for each in grant.placements) == 2**52


@pytest.mark.parametrize("seed", range(10))
def test_placements_fed_back_change_nothing(stub, seed):
    instance = drawn(seed)
    first = call(stub, "Allocate", instance=instance, policy=WHOLE).allocation
    assert_placeable(instance, first)
    for agent, grant in zip(instance["agents"], first.grants, strict=True):
        agent["running_on"] = {each.node: each.launch for each in grant.placements}
    second = call(stub, "Allocate", instance=instance, policy=WHOLE).allocation
    for before, after in zip(first.grants, second.grants, strict=True):
        assert placements(after) == [(each.node, each.tasks, 0, 0) for each in before.placements]


def test_tasks_above_a_cap_are_evicted(stub):
    (grant,) = allocate(
        stub, [{"demand": CPU, "max_tasks": 0, "running_on": {"c": 2}}], WHOLE
    ).grants
    assert placements(grant) == [("c", 0, 0, 2)]


def test_evaluate_says_how_much_of_a_proposal_can_be_placed(stub):
    proposals = [{"tasks": [10, 10]}, {"tasks": [35 / 3] * 2}, {"tasks": [5, 5], **WHOLE}]
    response = call(stub, "Evaluate", instance=LOPSIDED, proposals=proposals, all_mechanisms=True)
    assert [report.name for report in response.reports[:-3]] == ["drf", "unb", "tsf"]
    assert not response.reports[0].HasField("placeable")
    assert [each.placeable for each in response.reports[-3:]] == pytest.approx([1, 6 / 7, 1])
    left_out = [
        [
            each.agent
            for each in report.violations
            if each.property == evaluation_pb2.PROPERTY_PLACEABLE
        ]
        for report in response.reports
    ]
    assert left_out == [[], [], [], [], ["a", "b"], []]
    assert all(len(report.allocation.pools) == 2 for report in response.reports)
    assert reasons(response) == [("NO_OPTIMUM", "")]


def test_without_nodes_evaluate_runs_tsf_only_when_asked(stub):
    instance = {"capacity": {"cpu": 1, "memory": 1}, "agents": LOPSIDED["agents"]}
    tsf = {"policies": [{"mechanism": "MECHANISM_TSF"}], "all_mechanisms": True}
    usual, asked = (
        [report.name for report in call(stub, "Evaluate", instance=instance, **fields).reports]
        for fields in ({}, tsf)
    )
    assert "tsf" not in usual
    assert asked == [*usual, "tsf"]


def test_tsf_ranks_by_the_tasks_that_each_could_run_alone(stub):
    """Alone, a could run 4 and b only 2, so b's lower dominant share is the larger part."""
    nodes = [
        {"name": "n1", "capacity": {"cpu": 2, "gpu": 2}},
        {"name": "n2", "capacity": {"cpu": 2}},
    ]
    nodes.append({"name": "n3", "capacity": {"gpu": 2}})
    agents = [
        {"name": "a", "demand": CPU, "running_tasks": 1.5},
        {"name": "b", "demand": GPU, "running_tasks": 1},
    ]
    for mechanism, order in ("MECHANISM_DRF", "ba"), ("MECHANISM_TSF", "ab"):
        instance, policy = {"nodes": nodes, "agents": agents}, {"mechanism": mechanism}
        ranks = call(stub, "Rank", instance=instance, policy=policy).ranks
        assert "".join(rank.agent for rank in ranks) == order


def test_tune_measures_what_fits_the_nodes(stub):
    tuned = call(stub, "Tune", instances=[LOPSIDED] * 2)
    assert tuned.drf_value == pytest.approx(20 / 14)
    answer = call(stub, "Allocate", instance=LOPSIDED, policy=MessageToDict(tuned.policy))
    assert answer.allocation.social_welfare == pytest.approx(tuned.policy_value)


def test_after_a_solver_failure_the_answer_can_be_placed(monkeypatch, capsys):
    monkeypatch.setitem(highs.OPTIONS, "simplex_iteration_limit", 0)
    instance, server = drawn(0), Server(Settings(address="127.0.0.1:0"))
    try:
        with grpc.insecure_channel(server.address) as channel:
            stub, proposals = AllocationServiceStub(channel), [{"tasks": [9] * 5}]
            answers = [
                call(stub, "Allocate", instance=instance, policy=policy).allocation
                for policy in ({}, WHOLE)
            ]
            (report,) = call(stub, "Evaluate", instance=instance, proposals=proposals).reports
    finally:
        server.stop()
    assert not report.allocation.exact
    for answer in answers:
        assert_placeable(instance, answer)
        assert not answer.exact
        assert not answer.guarantees.ListFields()
    log, deadline = "", time.monotonic() + 10
    while log.count("request_id") < 3 and time.monotonic() < deadline:  # it follows the answer
        log += capsys.readouterr().err
    lines = [line for line in map(json.loads, log.splitlines()) if line["event"] == "call"]
    assert [line["solver_status"] for line in lines] == ["HiGHS ended with kIterationLimit"] * 3


def test_a_short_deadline_is_shared_and_gets_answers_that_can_be_placed(stub, monkeypatch):
    def slow_at_first(solver, budget):
        time.sleep(budget.solver_seconds() * next(stalls, 0))
        return run(solver, budget)

    instance, run, stalls = drawn(0), highs.run, iter([1])
    assert call(stub, "Allocate", instance=instance).allocation.exact
    monkeypatch.setattr(highs, "run", slow_at_first)
    batch = ParseDict(
        {"requests": [{"instance": instance}] * 2}, service_pb2.BatchAllocateRequest()
    )
    results = stub.BatchAllocate(batch, timeout=3).results
    assert [result.allocation.exact for result in results] == [False, True]
    for result in results:
        assert_placeable(instance, result.allocation)


def test_only_a_request_with_nodes_loads_scipy():
    flat = {"capacity": {"cpu": 1, "memory": 1}, "agents": LOPSIDED["agents"]}
    with server_process() as server, grpc.insecure_channel(server.address) as channel:
        stub, maps = AllocationServiceStub(channel), Path(f"/proc/{server.process.pid}/maps")
        call(stub, "Allocate", instance=flat, policy={"mechanism": "MECHANISM_TSF", **WHOLE})
        call(stub, "Evaluate", instance=flat)
        call(stub, "Rank", instance=flat)
        call(stub, "Tune", instances=[flat] * 2)
        assert "/scipy/" not in maps.read_text()
        call(stub, "Allocate", instance=LOPSIDED)
        assert "/scipy/" in maps.read_text()
