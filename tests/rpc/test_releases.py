"""What a client of each release is sent, and what becomes of fields that the server lacks."""

from pathlib import Path

import grpc
import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorSet

from fairalloc._old_servers import LAST_FIELDS
from fairalloc.v1 import allocation_pb2, evaluation_pb2, service_pb2
from fairalloc.v1.service_pb2_grpc import AllocationServiceStub
from fairalloc_server.rpc.contract.releases import ADDED, NEWEST, Reader
from fairalloc_server.rpc.serving.server import Server
from fairalloc_server.rpc.settings import Settings
from tests.wire import call, refused, stub_stating

PROTOS = Path(__file__).parents[2] / "protos"
PINNED = {
    release: FileDescriptorSet.FromString((PROTOS / name).read_bytes()).file
    for release, name in {
        (0, 1): "released.binpb",
        (0, 2): "released-0.2.0.binpb",
        (0, 3): "released-0.3.0.binpb",
    }.items()
}
FILES = [service_pb2.DESCRIPTOR, *service_pb2.DESCRIPTOR.dependencies]
ENUMS = [enum for file in FILES for enum in file.enum_types_by_name.values()]
FIELD_99 = b"\x98\x06\x01"
CPU = {"cpu": 1}
GANG = {
    "instance": {"capacity": {"cpu": 4}, "agents": [{"name": "a", "demand": CPU, "gang_size": 5}]},
    "policy": {"whole_tasks": True},
}


def pinned_values(release):
    return {v.name for file in PINNED[release] for enum in file.enum_type for v in enum.value}


@pytest.fixture(scope="module")
def client_of():
    servers = {
        oldest: Server(Settings(address="127.0.0.1:0", log_level="error", oldest_client=oldest))
        for oldest in ("0.1", "0.2")
    }
    channels = {oldest: grpc.insecure_channel(each.address) for oldest, each in servers.items()}

    def stub(stated, oldest="0.2"):
        channel = channels[oldest]
        return stub_stating(stated, channel) if stated else AllocationServiceStub(channel)

    yield stub
    for oldest, server in servers.items():
        channels[oldest].close()
        server.stop()


def test_every_enum_value_has_the_release_that_brought_it():
    values = {value.name for enum in ENUMS for value in enum.values if value.number}
    assert set(ADDED) == values - pinned_values((0, 1))
    for release in PINNED:
        readable = set(filter(Reader(release).reads, values))
        assert readable == pinned_values(release) & values
    assert all(map(NEWEST.reads, values))


@pytest.mark.parametrize("enum", [allocation_pb2.WarningReason, evaluation_pb2.Property])
@pytest.mark.parametrize("release", PINNED)
def test_no_warning_or_finding_is_lost(enum, release):
    unspecified, *values = enum.keys()
    known = pinned_values(release) & set(values)
    assert unspecified not in known
    assert set(map(Reader(release).nearest, values)) == known


def test_the_sdk_knows_the_fields_of_the_old_servers():
    old = [{m.name: m for file in PINNED[r] for m in file.message_type} for r in [(0, 1), (0, 2)]]
    messages = [m.input_type for m in FILES[0].services_by_name["AllocationService"].methods]
    for message in messages:
        inner = (field.message_type for field in message.fields if field.message_type)
        messages += [each for each in inner if not each.GetOptions().map_entry]
        for index, pinned in enumerate(old):
            had = {f.number for f in pinned[message.name].field} if message.name in pinned else ()
            last = LAST_FIELDS.get(message.name, (1000, 1000))[index]
            assert {n for n in message.fields_by_number if n <= last} == set(had), message.name


@pytest.mark.parametrize(
    ("stated", "oldest", "mechanisms", "last_feature", "reason"),
    [
        (None, "0.1", 8, 6, "ZERO_CAPACITY"),
        ("0.1", "0.2", 8, 6, "ZERO_CAPACITY"),
        (None, "0.2", 9, 12, "FITS_NO_NODE"),
        ("0.2.0", "0.1", 9, 12, "FITS_NO_NODE"),
        ("0.3", "0.1", 9, 12, "CANNOT_START"),
        ("0.10", "0.2", 9, 12, "CANNOT_START"),
    ],
)
def test_a_client_gets_what_it_can_read(
    client_of, stated, oldest, mechanisms, last_feature, reason
):
    stub = client_of(stated, oldest)
    listed = call(stub, "ListMechanisms").mechanisms
    assert len(listed) == mechanisms
    assert max(feature for each in listed for feature in each.accepts) == last_feature
    evaluation = call(stub, "Evaluate", instance=GANG["instance"], policies=[GANG["policy"]])
    for answer in (
        call(stub, "Allocate", **GANG).allocation,
        call(stub, "BatchAllocate", requests=[GANG]).results[0].allocation,
        call(stub, "Rank", **GANG),
        evaluation.reports[0].allocation,
    ):
        (warning,) = answer.warnings
        assert allocation_pb2.WarningReason.Name(warning.reason) == f"WARNING_REASON_{reason}"
        assert warning.agent == "a"
        assert "a gang of 5 tasks" in warning.message


@pytest.mark.parametrize(
    ("stated", "reason"), [(None, "NEVER_FITS"), ("0.2", "UNSPECIFIED"), ("0.3", "NEVER_FITS")]
)
def test_reserve_asks_for_the_reasons_of_waits(client_of, stated, reason):
    request = {**GANG, "policy": {"whole_tasks": True, "reserve": True}}
    (grant,) = call(client_of(stated), "Allocate", **request).allocation.grants
    assert allocation_pb2.WaitReason.Name(grant.wait.reason) == f"WAIT_REASON_{reason}"


@pytest.mark.parametrize(
    ("stated", "oldest", "all_properties", "apart"),
    [
        (None, "0.2", False, False),
        ("0.1", "0.2", False, False),
        (None, "0.1", True, True),
        (None, "0.2", True, True),
        ("0.2", "0.1", False, True),
    ],
)
def test_newer_findings_count_under_feasible(client_of, stated, oldest, all_properties, apart):
    agents = [{"name": "a", "demand": CPU, "min_tasks": 3}, {"name": "b", "demand": CPU}]
    (report,) = call(
        client_of(stated, oldest),
        "Evaluate",
        instance={"capacity": {"cpu": 8}, "agents": agents},
        proposals=[{"tasks": [1, 4.5], "whole_tasks": True}],
        all_properties=all_properties,
    ).reports
    found = [(evaluation_pb2.Property.Name(v.property)[9:], v.amount) for v in report.violations]
    names = ("FLOORS_MET", "WHOLE_TASKS") if apart else ("FEASIBLE", "FEASIBLE")
    assert [each for each in found if each[0] in names] == [(names[0], 2), (names[1], 0.5)]


@pytest.mark.parametrize("stated", ["three", "3", "0.0", "0.3-rc"])
def test_a_header_that_is_no_release(client_of, stated):
    assert refused(client_of(stated), "ListMechanisms")[0] == "fairalloc-release"


@pytest.mark.parametrize(
    ("instance", "part", "path"),
    [
        (GANG["instance"], lambda r: r, ""),
        (GANG["instance"], lambda r: r.policy, "policy: "),
        (GANG["instance"], lambda r: r.instance.agents[0], "instance.agents[0]: "),
        (
            {"capacity": CPU, "agent_table": {"resources": ["cpu"], "demands": [1]}},
            lambda r: r.instance.agent_table,
            "instance.agent_table: ",
        ),
    ],
)
def test_an_unknown_field_is_refused_by_its_path(stub, instance, part, path):
    request = service_pb2.AllocateRequest(instance=instance, policy=GANG["policy"])
    part(request).MergeFromString(FIELD_99)
    with pytest.raises(grpc.RpcError) as caught:
        stub.Allocate(request)
    message = caught.value.details()
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert message.startswith(f"{path}this server")
    assert f"field 99 of {part(request).DESCRIPTOR.name}" in message

    bad, good = stub.BatchAllocate(
        service_pb2.BatchAllocateRequest(requests=[request, GANG])
    ).results
    assert (bad.error.message, good.WhichOneof("result")) == (message, "allocation")
