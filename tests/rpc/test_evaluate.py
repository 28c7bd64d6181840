import grpc
import numpy as np
import pytest

from fairalloc import AgentTable, Instance, to_proto
from fairalloc.v1 import allocation_pb2, evaluation_pb2, service_pb2
from fairalloc.v1.service_pb2_grpc import AllocationServiceStub
from tests.processes import server_process
from tests.wire import as_table, call, refused

EXAMPLE = {
    "capacity": {"r1": 1, "r2": 1},
    "agents": [
        {"name": "a", "demand": {"r1": 1, "r2": 0.4}},
        {"name": "b", "demand": {"r1": 1, "r2": 0.2}},
        {"name": "c", "demand": {"r1": 0.2, "r2": 1}},
    ],
}


def plus(**agent):
    return {**EXAMPLE, "agents": [*EXAMPLE["agents"], {"name": "d", **agent}]}


def hard_instance():
    demands = np.random.default_rng(0).uniform(0.01, 1, (8000, 6))
    return Instance(dict.fromkeys("abcdef", 1), agent_table=AgentTable(list("abcdef"), demands))


def test_by_default_every_mechanism_that_fits_is_compared(stub):
    response = call(stub, "Evaluate", instance=EXAMPLE)
    names = ["drf", "unb", "bal", "bal-star", "hybrid", "fair-optimum", "nash"]
    assert [report.name for report in response.reports] == names
    drf = response.reports[0]
    assert (drf.alpha, drf.beta) == pytest.approx((1 / 3, 0.2))
    assert (drf.welfare_ratio, drf.utilization_ratio) == pytest.approx((29 / 18 * 11 / 15, 11 / 8))
    assert (drf.welfare_bound, drf.utilization_bound) == pytest.approx((5 / 3, 3))
    assert not drf.allocation.grants
    assert not any(report.violations for report in response.reports)
    weighted = call(stub, "Evaluate", instance=plus(demand={"r1": 1}, weight=2))
    assert [report.name for report in weighted.reports] == ["drf", "unb", "fair-optimum", "nash"]


def test_grants_on_request(stub):
    response = call(
        stub, "Evaluate", instance=as_table(EXAMPLE), policies=[{}], include_grants=True
    )
    assert response.reports[0].allocation.grant_table.tasks == pytest.approx([5 / 11] * 3)
    best = response.welfare_optimum.allocation.grant_table
    assert best.tasks == pytest.approx([1 / 3, 37 / 72, 55 / 72])


def test_a_proposal_gets_witnesses_by_name_and_index(stub):
    proposals = [{"tasks": [0.2, 0.7, 0.5]}, {"tasks": [0, 0, 0]}]
    unfair, empty = call(stub, "Evaluate", instance=EXAMPLE, proposals=proposals).reports
    assert (unfair.name, empty.name) == ("proposal", "proposal #2")
    short, envy = unfair.violations
    assert (short.property, short.agent) == (evaluation_pb2.PROPERTY_SHARING_INCENTIVE, "a")
    assert (envy.agent, envy.agent_index, envy.envied_agent, envy.envied_agent_index) == (
        "a",
        0,
        "b",
        1,
    )
    assert (short.amount, envy.amount) == pytest.approx((1 / 3 - 0.2, 0.35 - 0.2))
    assert not empty.HasField("welfare_ratio")
    assert [count.count for count in empty.violation_counts] == [3, 3]


def test_minus_zero_is_zero(stub):
    plain, signed = (
        call(stub, "Evaluate", instance=plus(demand={"r1": zero, "r2": 1})) for zero in (0.0, -0.0)
    )
    assert signed == plain


def test_nothing_out_of_nothing_is_a_ratio_of_one(stub):
    report = call(stub, "Evaluate", instance={"capacity": {"cpu": 1}}).reports[0]
    assert (report.welfare_ratio, report.utilization_ratio) == (1, 1)


def test_agents_of_weight_zero_do_not_count(stub):
    instance = plus(demand={"r2": 1}, weight=0)
    response = call(stub, "Evaluate", instance=instance, policies=[{}])
    assert response.welfare_optimum.value == pytest.approx(29 / 18)
    assert response.reports[0].allocation.utilization == pytest.approx(1)
    assert response.reports[0].utilization_ratio == pytest.approx(11 / 8)


def test_with_floors_there_is_no_benchmark(stub):
    response = call(stub, "Evaluate", instance=plus(demand={"r1": 1}, min_tasks=0.9))
    assert not response.HasField("welfare_optimum")
    assert not response.reports[0].HasField("welfare_ratio")
    assert response.warnings[0].reason == allocation_pb2.WARNING_REASON_NO_OPTIMUM


@pytest.mark.parametrize(
    ("request_fields", "path"),
    [
        ({"proposals": [{"tasks": [1]}]}, "proposals[0].tasks"),
        ({"proposals": [{"tasks": [0, "NaN", 0, 0]}]}, "proposals[0].tasks[1]"),
        ({"policies": [{}, {"mechanism": 77}]}, "policies[1].mechanism"),
        ({"policies": [{"mechanism": "MECHANISM_BAL"}]}, "instance.agents[3].weight"),
    ],
)
def test_refusals(stub, request_fields, path):
    instance = plus(demand={"r1": 1, "r2": 1}, weight=3)
    assert refused(stub, "Evaluate", instance=instance, **request_fields)[0] == path


def test_a_large_instance_is_answered_within_its_deadline(client):
    evaluation = client.evaluate(hard_instance(), timeout=5)
    best = evaluation.welfare_optimum
    assert (
        evaluation["nash"].allocation.social_welfare * (1 - 1e-9)
        <= best.value
        <= best.upper_bound
        < 6
    )
    assert best.exact or evaluation.warnings[0].reason == "optimum-inexact"
    assert not any(report.violations for report in evaluation)


def test_a_hard_entry_of_a_batch_leaves_time_to_the_rest(client):
    easy = Instance(
        {"cpu": 9, "memory": 18}, agent_table=AgentTable(["cpu", "memory"], [1, 4, 3, 1])
    )
    _, last = client.batch_allocate([(hard_instance(), "fair-optimum"), (easy, "nash")], timeout=3)
    assert last.tasks == pytest.approx((45 / 11, 18 / 11))


def test_the_solver_stops_when_the_caller_cancels():
    request = service_pb2.EvaluateRequest(instance=to_proto(hard_instance()))
    with server_process() as server, grpc.insecure_channel(server.address) as channel:
        pending = AllocationServiceStub(channel).Evaluate.future(request)
        with pytest.raises(grpc.FutureTimeoutError):
            pending.result(timeout=2)
        pending.cancel()
        assert server.wait_for("call")[0]["code"] == "CANCELLED"


def test_the_papers_tables_are_listed(stub):
    response = call(stub, "ListMechanisms")
    assert response.mechanisms[1].worst_cases[0].welfare == "1 + α"
    assert [price.scope for price in response.price_of_strategy_proofness] == [
        "m = 2",
        "m = 3",
        "m ≥ 4",
    ]
