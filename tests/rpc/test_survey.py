"""The survey counts every field of the contract, and those that it may gain."""

import random

import grpc
import pytest
from google.protobuf import descriptor_pb2, message_factory
from google.protobuf.descriptor import FieldDescriptor as Field
from google.protobuf.message import DecodeError

from benchmarks.memory import field
from fairalloc.v1 import service_pb2
from fairalloc_server.rpc.admission import footprint, outline
from fairalloc_server.rpc.admission.survey import Survey
from fairalloc_server.rpc.settings import Settings
from tests.rpc.test_fuzz import damage, request
from tests.wire import raw, table_request

ADDED = [  # the message, the field, and its type
    ("Shape", "pools", Field.TYPE_STRING),
    ("Node", "capacity", "Instance.CapacityEntry"),
    ("Instance", "nodes", "Node"),
    ("AgentTable", "offsets", Field.TYPE_SINT32),
    ("AgentTable", "labels", Field.TYPE_STRING),
]
GROUP = b"\x7b%b\x7c"  # the unknown field 15, in proto2's encoding of a group


def grown_contract():
    """The classes of a copy of the contract that has the ADDED fields too."""
    files, waiting = {}, [service_pb2.DESCRIPTOR]
    for file in waiting:
        files[file.name] = descriptor_pb2.FileDescriptorProto.FromString(file.serialized_pb)
        waiting += file.dependencies
    messages = files["fairalloc/v1/instance.proto"].message_type
    for number, (owner, name, kind) in enumerate(ADDED, 100):
        message = next((m for m in messages if m.name == owner), None) or messages.add(name=owner)
        if all(known.name != name for known in message.field):
            added = message.field.add(name=name, number=number, label=Field.LABEL_REPEATED)
            if isinstance(kind, str):
                added.type, added.type_name = Field.TYPE_MESSAGE, f".fairalloc.v1.{kind}"
            else:
                added.type = kind
    return message_factory.GetMessages(files.values())


GROWN = grown_contract()
Request = GROWN["fairalloc.v1.AllocateRequest"]


def survey(payload, kind=Request):
    counted = Survey(kind.DESCRIPTOR, payload, Settings(), check=lambda _: None)
    counted.run()
    return counted


def size_of(**instance):
    return survey(Request(instance=instance).SerializeToString()).sizes["instance"]


def lists(message, above=()):
    """The path to each repeated field or map, at any depth."""
    for member in message.fields:
        if member.is_repeated:
            yield (*above, member)
        if member.message_type:
            yield from lists(member.message_type, (*above, member))


@pytest.mark.parametrize(
    ("kind", "path"),
    [
        pytest.param(kind, path, id=".".join([name, *(member.name for member in path)]))
        for name, kind in GROWN.items()
        if name.endswith("Request")
        for path in lists(kind.DESCRIPTOR)
    ],
)
def test_every_list_and_map_is_paid_for(kind, path):
    last = path[-1]
    if last.message_type:  # the least that its parsed form can take
        one, least = field(last.number, b""), 200
    elif last.type == Field.TYPE_STRING:
        one, least = field(last.number, b""), 32
    else:
        one, least = field(last.number, bytes(8)), 32

    def reserved(count):
        payload = one * count
        for member in reversed(path[:-1]):
            payload = field(member.number, payload)
        return footprint.of_request(survey(payload, kind), solves=False)

    assert reserved(200) - reserved(100) >= 100 * least


@pytest.mark.parametrize("count", [3, 70_000])
@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("names", ["a"]),
        ("weights", [1]),
        ("demands", [1, 2]),
        ("labels", ["a"]),
        ("offsets", [-70_000]),
        ("priorities", [1]),
        ("past_usages", [1, 2]),
    ],
)
def test_any_column_gives_the_number_of_agents(column, values, count):
    size = size_of(agent_table={"resources": ["cpu", "gpu"], column: values * count})
    assert (size.agents, size.resources) == (count, 2)


@pytest.mark.parametrize(("agents", "shapes"), [(2, 3), (20_000, 3), (500, 100), (2, 30_000)])
def test_rows_inside_rows_count_as_agents(agents, shapes):
    agent = {"name": "a", "shapes": [{"pools": ["p"]}] * shapes}
    assert size_of(agents=[agent] * agents).agents == agents + agents * shapes


def test_the_resources_of_nodes_are_their_distinct_keys():
    size = size_of(nodes=[{"capacity": {"cpu": 1, f"gpu{k % 3}": 1}} for k in range(10_000)])
    assert (size.resources, size.messages["nodes"], size.agents) == (4, 10_000, 0)


@pytest.mark.parametrize("piece", [10, 30, 1000])  # only delimited values pass 10 bytes
def test_it_agrees_with_the_parser_wherever_the_pieces_are_cut(monkeypatch, piece):
    monkeypatch.setattr(outline, "_PIECE", piece)
    compared = 0
    for seed in range(1000):
        rng = random.Random(seed)
        payload = request(rng, "Allocate").SerializeToString(deterministic=True)
        payload = damage(rng, payload) if seed % 2 else payload
        try:
            parsed = service_pb2.AllocateRequest.FromString(payload).instance
        except DecodeError:
            continue
        if size := survey(payload, service_pb2.AllocateRequest).sizes.get("instance"):
            compared += 1
            rows = sum(1 + len(agent.shapes) for agent in parsed.agents)
            assert (size.rows, size.groups) == (rows, len(parsed.groups)), seed
            keys = {key for holder in (parsed, *parsed.nodes) for key in holder.capacity}
            assert (size.capacity_keys, size.nodes) == (keys, len(parsed.nodes)), seed
            counts = {column.name: count for column, count in size.columns.items()}
            assert counts.get("demands", 0) == len(parsed.agent_table.demands), seed
    assert compared > 500


@pytest.mark.parametrize("end", [b"\x7c", b"\x7b", b"\x12\x05", b"\x12", b"\x0f", b"\xff" * 11])
@pytest.mark.parametrize("rows", [0, 100_000])
def test_damage_is_found(rows, end):
    with pytest.raises(DecodeError):
        survey(field(1, b"\x12\x00" * rows + end))


@pytest.mark.parametrize("method", ["Allocate", "Evaluate"])
@pytest.mark.parametrize(
    "extra",
    [
        pytest.param(field(1, field(1, field(1, b"r0") + b"\x11" + bytes(8)) * 1000), id="keys"),
        pytest.param(GROUP % (field(1, b"no instance" * 2000) + GROUP % b""), id="group"),
        pytest.param(GROUP % field(1, b"no instance" * 20_000), id="large group"),
        pytest.param(field(1, GROUP % (field(1, b"\xff") * 100_000)), id="group in the instance"),
    ],
)
def test_unusual_encodings_get_the_usual_answer(address, method, extra):
    plain = table_request(3)[:-2]  # without its empty policy
    with grpc.insecure_channel(address) as channel:
        call, answer = raw(channel, method), getattr(service_pb2, f"{method}Response").FromString
        assert answer(call(extra + plain)) == answer(call(plain))


@pytest.mark.parametrize(
    ("parents", "depth"),
    [
        ({}, 0),
        ({"a": "", "b": ""}, 1),
        ({"c": "b", "a": "", "b": "a", "d": "c"}, 4),
        ({"a": "a"}, 1),
    ],
)
def test_the_depth_of_groups_in_any_order(parents, depth):
    groups = [{"name": name, "parent": parent} for name, parent in parents.items()]
    assert size_of(groups=groups, agents=[{}]).depth == depth


def test_all_mechanisms_reserves_memory_for_their_reports():
    def reserved(**fields):
        asked = service_pb2.EvaluateRequest(instance={"agents": [{}] * 100}, **fields)
        counted = survey(asked.SerializeToString(), service_pb2.EvaluateRequest)
        return footprint.of_request(counted, solves=False)

    assert reserved(policies=[{}]) < reserved() < reserved(policies=[{}], all_mechanisms=True)
