"""Several workers, their metrics, and the end of a server's life."""

import time

import grpc
import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from fairalloc.v1 import service_pb2
from tests.processes import server_process
from tests.wire import health, raw, table_request

OWN_CONNECTION = [("grpc.use_local_subchannel_pool", 1)]


def call_on_new_connections(address, count):
    for _ in range(count):
        with grpc.insecure_channel(address, OWN_CONNECTION) as channel:
            raw(channel, "Allocate")(table_request(10), timeout=10)


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_dead_worker_is_replaced_and_the_metrics_add_up():
    with server_process(
        "--workers", 2, "--metrics-address", "127.0.0.1:0", "--max-agents", 10
    ) as server:
        parent = psutil.Process(server.process.pid)
        call_on_new_connections(server.address, 40)
        assert len({line["pid"] for line in server.wait_for("call", 40)}) == 2

        parent.children()[0].kill()
        server.wait_for("worker replaced")
        eventually(
            lambda: [bool(child.net_connections()) for child in parent.children()] == [True] * 2
        )
        call_on_new_connections(server.address, 40)
        with grpc.insecure_channel(server.address) as channel, pytest.raises(grpc.RpcError):
            raw(channel, "Allocate")(table_request(11))

        assert len({line["pid"] for line in server.wait_for("call", 81)}) == 3
        metrics = server.metrics()
        assert metrics["fairalloc_calls_total", "OK", "Allocate"] == 80
        assert metrics["fairalloc_calls_total", "INVALID_ARGUMENT", "Allocate"] == 1
        assert metrics["fairalloc_rejections_total", "Allocate", "LIMIT_EXCEEDED"] == 1
        assert metrics["fairalloc_call_seconds_count", "Allocate"] == 81
        assert metrics["fairalloc_agents_sum", "Allocate"] == 800
        sent = 80 * len(table_request(10)) + len(table_request(11))
        assert metrics["fairalloc_request_bytes_sum", "Allocate"] == sent
        assert metrics["fairalloc_worker_restarts_total",] == 1


def test_no_worker_outlives_a_killed_parent():
    with server_process("--workers", 2) as server:
        workers = psutil.Process(server.process.pid).children()
        assert len(workers) == 2
        server.process.kill()
        eventually(lambda: all(map(is_gone, workers)))


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_turns_health_lets_calls_finish_and_exits_with_zero(workers):
    flags = ["--workers", workers, "--drain-seconds", 1.5, "--max-solver-seconds", 3]
    with (
        server_process(*flags, "--grace-seconds", 600) as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        watch = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        assert next(watch).status == health_pb2.HealthCheckResponse.SERVING
        slow = raw(channel, "Allocate").future(table_request(8000, 6, "fair-optimum"))
        server.process.terminate()
        assert next(watch).status == health_pb2.HealthCheckResponse.NOT_SERVING
        assert health(channel) == "NOT_SERVING"
        allocation = service_pb2.AllocateResponse.FromString(slow.result()).allocation
        assert len(allocation.grant_table.tasks) == 8000
        assert server.process.wait(30) == 0  # an open watch does not hold it for its grace
