"""More work than the server can do. All load is bounded in count."""

import threading
import time
from collections import Counter

import grpc
import pytest

from benchmarks import memory
from benchmarks.memory import field
from fairalloc import Agent, Client, Instance, Node, UnavailableError
from fairalloc.v1 import service_pb2
from fairalloc_server.rpc.admission import lanes
from fairalloc_server.rpc.serving.server import Server
from fairalloc_server.rpc.settings import MIB, Settings
from tests.processes import server_process
from tests.wire import health, raw, table_request

SMALL = table_request(10)
ENDLESS = table_request(8000, 6, "fair-optimum")  # it uses all the solver time that it is given


def codes(futures):
    return Counter(future.code().name for future in futures)


def test_at_ten_times_its_capacity_it_sheds_stays_well_and_recovers():
    work = table_request(1000, 60, "unb", given=4)
    batch = field(1, work) * 10
    flags = ["--max-heavy-calls", 2, "--max-queued-heavy-calls", 4]
    flags += ["--metrics-address", "127.0.0.1:0"]
    with server_process(*flags) as server, grpc.insecure_channel(server.address) as channel:
        allocate = channel.unary_unary(
            "/fairalloc.v1.AllocationService/BatchAllocate",
            response_deserializer=service_pb2.BatchAllocateResponse.FromString,
        )
        started = time.monotonic()
        for _ in range(10):
            expected = allocate(batch)
        interval = (time.monotonic() - started) / 10 / 10

        def wave():
            futures, start = [], time.monotonic()
            for index in range(600):
                time.sleep(max(0, start + index * interval - time.monotonic()))
                futures.append(allocate.future(batch, timeout=30))
                if index % 100 == 99:
                    assert health(channel) == "SERVING"
            assert all(f.result() == expected for f in futures if f.code() == grpc.StatusCode.OK)
            return codes(futures)

        outcomes, peak = wave(), server.peak_memory()
        outcomes += wave() + wave()
        assert set(outcomes) == {"OK", "UNAVAILABLE"}
        assert outcomes["UNAVAILABLE"] > outcomes["OK"]
        assert server.peak_memory() < peak + 100 * MIB
        assert allocate(batch) == expected
        shed = server.metrics()["fairalloc_rejections_total", "BatchAllocate", "OVERLOADED"]
        assert shed == outcomes["UNAVAILABLE"]


def test_slow_calls_starve_nothing_and_stop_when_abandoned():
    flags = ["--max-calls", 1, "--max-slow-calls", 1, "--max-queued-slow-calls", 2]
    with server_process(*flags) as server, grpc.insecure_channel(server.address) as channel:
        slow = [raw(channel, "Allocate").future(ENDLESS) for _ in range(5)]
        assert {line["reason"] for line in server.wait_for("call", 2)} == {"OVERLOADED"}
        for method in ["Allocate", "Rank"] * 10:
            assert raw(channel, method)(SMALL, timeout=10)
            assert health(channel) == "SERVING"
        assert raw(channel, "Evaluate")(SMALL[:-2], timeout=10)
        assert sum(future.cancel() for future in slow) == 3
        assert [line["code"] for line in server.wait_for("call", 26)].count("CANCELLED") == 3
        assert raw(channel, "Evaluate")(table_request(100)[:-2], timeout=10)


def test_any_nodes_make_a_call_slow():
    one = memory.request(memory.encoded(Instance(nodes=[Node("n", {"cpu": 1})])))
    surveyed = one + memory.field(15, bytes(MIB))
    with (
        server_process("--max-slow-calls", 1, "--max-queued-slow-calls", 0) as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        slow = [raw(channel, "Allocate").future(ENDLESS) for _ in range(2)]
        server.wait_for("call")
        calls = ("Allocate", one), ("Allocate", surveyed), ("Rank", one)
        for method, payload in (*calls, ("BatchAllocate", memory.field(1, one))):
            with pytest.raises(grpc.RpcError, match="--max-slow-calls"):
                raw(channel, method)(payload, timeout=10)
        assert sum(future.cancel() for future in slow) == 1


def test_the_sdk_retries_a_call_that_was_shed():
    with (
        server_process("--max-slow-calls", 1, "--max-queued-slow-calls", 0) as server,
        grpc.insecure_channel(server.address) as channel,
        Client(server.address) as client,
    ):
        slow = [raw(channel, "Allocate").future(ENDLESS) for _ in range(2)]
        server.wait_for("call")
        with pytest.raises(UnavailableError, match="--max-slow-calls"):
            client.evaluate(Instance(nodes=[Node("n", {"cpu": 1})]))
        assert [line["method"] for line in server.log("call")[1:]] == ["Evaluate"] * 5
        assert sum(future.cancel() for future in slow) == 1


def test_the_solvers_time_is_a_setting():
    with server_process("--max-solver-seconds", 0) as server, Client(server.address) as client:
        assert not client.allocate(
            Instance({"cpu": 1}, [Agent("a", {"cpu": 1})]), mechanism="nash"
        ).exact


def test_memory_that_others_hold_is_a_reason_to_retry():
    with (
        server_process("--max-memory-bytes", 512 * MIB) as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        slow = [raw(channel, "Allocate").future(ENDLESS) for _ in range(2)]
        assert server.wait_for("call")[0]["code"] == "UNAVAILABLE"
        assert raw(channel, "Allocate")(SMALL, timeout=10)
        assert sum(future.cancel() for future in slow) >= 1


def test_a_stalled_upload_loses_its_slot(monkeypatch):
    monkeypatch.setattr(lanes, "STALL", 0.2)
    server, over = (
        Server(Settings("127.0.0.1:0", max_calls=1, log_level="error")),
        threading.Event(),
    )

    def never_sends():
        over.wait(30)
        yield SMALL

    with grpc.insecure_channel(server.address) as channel:
        stalled = channel.stream_unary("/fairalloc.v1.AllocationService/Allocate").future(
            never_sends()
        )
        with pytest.raises(grpc.FutureTimeoutError):
            stalled.result(timeout=0.5)
        assert raw(channel, "Allocate")(SMALL, timeout=10)
        assert stalled.code() == grpc.StatusCode.CANCELLED
    over.set()
    server.stop()
