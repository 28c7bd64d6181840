import grpc
import pytest
from google.protobuf.json_format import MessageToDict

from fairalloc.v1 import allocation_pb2, mechanism_pb2, policy_pb2
from fairalloc_server.core.mechanisms.catalog import MECHANISMS
from fairalloc_server.rpc.contract.enums import MECHANISM_NUMBERS
from tests.wire import as_table, call

CLUSTER = {
    "capacity": {"memory": 18, "cpu": 9},
    "agents": [
        {"name": "b", "demand": {"cpu": 3, "memory": 1}},
        {"name": "a", "demand": {"cpu": 1, "memory": 4}},
    ],
}


def test_every_field_of_an_allocation(stub):
    allocation = call(stub, "Allocate", instance=CLUSTER).allocation
    assert [grant.agent for grant in allocation.grants] == ["b", "a"]
    b, a = allocation.grants
    assert dict(a.resources) == pytest.approx({"cpu": 3, "memory": 12})
    assert (a.dominant_resource, b.dominant_resource) == ("memory", "cpu")
    assert (a.dominant_share, b.dominant_share) == pytest.approx((2 / 3, 2 / 3))
    assert a.bottleneck == b.bottleneck == "cpu"
    assert dict(allocation.used) == pytest.approx({"cpu": 9, "memory": 14})
    assert (allocation.social_welfare, allocation.utilization) == pytest.approx((4 / 3, 14 / 18))
    assert allocation.mechanism == policy_pb2.MECHANISM_DRF
    assert allocation.exact
    assert len(MessageToDict(allocation.guarantees)) == 4
    assert not allocation.warnings


def test_a_table_is_answered_by_a_table_in_its_own_column_order(stub):
    allocation = call(stub, "Allocate", instance=as_table(CLUSTER)).allocation
    assert not allocation.grants
    assert allocation.grant_table.tasks == pytest.approx([2, 3])
    assert allocation.grant_table.dominant_shares == pytest.approx([2 / 3, 2 / 3])
    assert allocation.grant_table.bottlenecks == [1, 1]


def test_a_tie_for_the_special_resource_goes_by_name(stub):
    policy = {"mechanism": "MECHANISM_UNB"}
    assert (
        call(stub, "Allocate", instance=CLUSTER, policy=policy).allocation.special_resource == "cpu"
    )


@pytest.mark.parametrize("instance", [{}, {"capacity": {"cpu": 1}}, {"agent_table": {}}])
@pytest.mark.parametrize("name", MECHANISMS)
def test_no_agents_is_no_error(stub, name, instance):
    policy = {"mechanism": MECHANISM_NUMBERS[name]}
    if "score" in MECHANISMS[name].settings:
        policy["score"] = {"default_coefficient": 1}
    allocation = call(stub, "Allocate", instance=instance, policy=policy).allocation
    assert (len(allocation.grants), allocation.social_welfare, allocation.utilization) == (0, 0, 0)


def test_a_pinned_score_outlives_its_resources(stub):
    policy = {"mechanism": "MECHANISM_FAMILY", "score": {"coefficients": {"gpu": 1, "tpu": 2}}}
    instance = {**CLUSTER, "capacity": {**CLUSTER["capacity"], "gpu": 0}}
    allocation = call(stub, "Allocate", instance=instance, policy=policy).allocation
    assert [grant.tasks for grant in allocation.grants] == pytest.approx([2, 3])
    skipped = allocation_pb2.WARNING_REASON_COEFFICIENT_SKIPPED
    assert [warning.reason for warning in allocation.warnings] == [skipped] * 2


def test_a_bad_entry_spoils_no_other(stub):
    requests = [
        {"instance": CLUSTER},
        {"instance": {"capacity": {"cpu": -1}}},
        {"instance": CLUSTER},
    ]
    first, bad, last = call(stub, "BatchAllocate", requests=requests).results
    assert (
        first.allocation == last.allocation == call(stub, "Allocate", instance=CLUSTER).allocation
    )
    assert bad.error.code == grpc.StatusCode.INVALID_ARGUMENT.value[0]
    assert bad.error.message.startswith('instance.capacity["cpu"]')


def test_every_mechanism_of_the_contract_is_listed(stub):
    listed = {info.name: info for info in call(stub, "ListMechanisms").mechanisms}
    assert {0, *(info.mechanism for info in listed.values())} == set(policy_pb2.Mechanism.values())
    assert mechanism_pb2.FEATURE_WEIGHTS in listed["unb"].accepts
    assert not listed["bal"].accepts
    assert not listed["bal"].guarantees.strategy_proof
    assert listed["hybrid"].policy_fields == ["objective"]
