"""Each default limit, just under and just over, on a server whose memory is capped."""

import resource

import grpc
import numpy as np
import pytest

from benchmarks import memory
from benchmarks.memory import field
from fairalloc import Policy
from fairalloc.v1 import service_pb2
from tests.processes import server_process
from tests.wire import health, raw, table_request

MIB = 1 << 20


@pytest.fixture(scope="module")
def channel():
    with server_process() as server:
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (3072 * MIB,) * 2)
        options = [("grpc.max_receive_message_length", -1)]
        with grpc.insecure_channel(server.address, options) as channel:
            yield channel
            assert health(channel) == "SERVING"


def refusal(channel, method, payload):
    with pytest.raises(grpc.RpcError) as caught:
        raw(channel, method)(payload, timeout=60)
    return caught.value.code().name, caught.value.details()


def nested(depth):
    groups = [{"name": f"g{k}", "parent": f"g{k - 1}" if k else ""} for k in range(depth)]
    return service_pb2.AllocateRequest(instance={"groups": groups}).SerializeToString()


def counted(nodes, resources=1):
    capacity = {f"r{k}": 1 for k in range(resources)}
    instance = {"nodes": [{"name": "n", "capacity": capacity, "count": nodes}]}
    instance["agents"] = [{"name": "a"}]
    return service_pb2.RankRequest(instance=instance).SerializeToString()


def paired(agents, resources=1, kinds=1000):
    capacity = {f"r{k}": 1 for k in range(resources)}
    nodes = [{"name": f"n{k}", "capacity": capacity, "pool": f"p{k}"} for k in range(kinds)]
    table = {"resources": ["r0"], "demands": [1] * agents}
    return service_pb2.RankRequest(
        instance={"nodes": nodes, "agent_table": table}
    ).SerializeToString()


def padded(size):
    """A request of exactly `size` bytes, nearly all in a special_resource that is then unset."""
    return field(2, field(3, bytes(size - 12)) + field(3, b""))


@pytest.mark.parametrize(
    ("flag", "method", "limit", "build"),
    [
        ("--max-agents", "Allocate", 2_000_000, lambda n: table_request(n, 1)),
        ("--max-resources", "Allocate", 256, lambda n: table_request(1, n)),
        ("--max-cells", "Allocate", 62_500, lambda n: table_request(n, 256, given=1)),
        ("--max-nodes", "Allocate", 100_000, counted),
        ("--max-cells", "Rank", 62_500, lambda n: counted(n, 256)),
        ("--max-placement-pairs", "Rank", 2000, paired),
        ("--max-cells", "Rank", 1000, lambda n: paired(n, 16)),
        ("--max-group-depth", "Allocate", 64, nested),
        ("--max-batch-entries", "BatchAllocate", 10_000, lambda n: field(1, b"") * n),
        ("--max-batch-entries", "Evaluate", 10_000, lambda n: field(2, b"") * n),
        ("--max-message-bytes", "Allocate", 64 * MIB, padded),
    ],
)
def test_just_under_and_just_over(channel, flag, method, limit, build):
    assert raw(channel, method)(build(limit), timeout=60)
    code, message = refusal(channel, method, build(limit + 1))
    assert code == ("RESOURCE_EXHAUSTED" if flag == "--max-message-bytes" else "INVALID_ARGUMENT")
    assert flag in message


def test_far_above_the_size_limit_grpc_itself_refuses(channel):
    assert refusal(channel, "Allocate", padded(70 * MIB))[0] == "RESOURCE_EXHAUSTED"


def test_an_oversized_entry_spoils_no_other(channel):
    batch = field(1, table_request(1, 257)) + field(1, table_request(1))
    over, fine = service_pb2.BatchAllocateResponse.FromString(
        raw(channel, "BatchAllocate")(batch)
    ).results
    assert "--max-resources" in over.error.message
    assert fine.allocation.grant_table.tasks


def test_a_long_name_is_refused(channel):
    request = service_pb2.AllocateRequest(instance={"agents": [{"name": "a" * 513}]})
    assert (
        "more than 512 characters" in refusal(channel, "Allocate", request.SerializeToString())[1]
    )


def test_floods_are_refused_before_they_are_parsed():
    agents = b"\x12\x00" * 1_000_000
    floods = [
        ("Allocate", field(1, agents * 30), "--max-agents"),
        ("Allocate", field(1, agents) * 30, "--max-agents"),
        ("Rank", field(1, field(3, b"\x1a\x00" * 30_000_000)), "--max-agents"),
        ("Allocate", field(1, field(2, b"\x62\x00" * 30_000_000)), "--max-agents"),  # shapes
        ("Allocate", field(1, b"\x22\x00" * 30_000_000), "--max-agents"),
        ("BatchAllocate", field(1, field(1, agents)) * 30, "--max-memory-bytes"),
        (
            "Evaluate",
            table_request(100_000)[:-2] + field(2, b"") * 9000 + b"\x20\x01",
            "--max-memory-bytes",
        ),
    ]
    with server_process() as server, grpc.insecure_channel(server.address) as channel:
        for method, payload, flag in floods:
            code, message = refusal(channel, method, payload)
            assert (code, flag in message) == ("INVALID_ARGUMENT", True)
        assert server.peak_memory() < 600 * MIB  # parsed, each would take gigabytes


@pytest.mark.parametrize("shape", ["rows", "table", "tree", "uneven tree", "ruled tree"])
def test_a_call_stays_within_the_memory_that_it_reserved(shape):
    build = {
        "rows": lambda: memory.rows(100_000, 8, usage=True),
        "table": lambda: memory.table(300_000, 8, 2),
        "tree": lambda: memory.tree(20_000, 4, 2),
        "uneven tree": lambda: memory.tree(1500, 64, 2, weights=np.logspace(-29, 29, 1500)),
        "ruled tree": lambda: memory.ruled(1000, 64, 40, depth=4, shapes=2),
    }[shape]
    with server_process() as server:
        idle = server.peak_memory()
        with grpc.insecure_channel(
            server.address, [("grpc.max_receive_message_length", -1)]
        ) as channel:
            raw(channel, "Allocate")(
                memory.request(build(), Policy(whole_tasks="tree" not in shape))
            )
        assert server.peak_memory() - idle < server.wait_for("call")[0]["reserved_bytes"]
