"""What passes through Envoy: JSON, large messages, deadlines and retries."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import Request

import grpc
import pytest
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from tests.deploy.envoy import envoy, open_url

SERVICE = "fairalloc.v1.AllocationService"
CLUSTER = {
    "capacity": {"cpu": 9, "memory": 18},
    "agents": [
        {"name": "a", "demand": {"cpu": 1, "memory": 4}},
        {"name": "b", "demand": {"cpu": 3, "memory": 1}},
    ],
}


@pytest.fixture(scope="module")
def proxy(address):
    with envoy([address]) as proxy:
        yield proxy


def post(proxy, method, body):
    request = Request(
        f"http://{proxy}/{SERVICE}/{method}",
        json.dumps(body).encode(),
        {"content-type": "application/json"},
    )
    try:
        response = open_url(request, timeout=60)
    except HTTPError as error:
        response = error
    with response:
        return response.status, response.read()


def test_a_json_call(proxy):
    status, body = post(proxy, "Allocate", {"instance": CLUSTER})
    allocation = json.loads(body)["allocation"]
    assert status == 200
    assert [grant["tasks"] for grant in allocation["grants"]] == pytest.approx([3, 2])
    assert allocation["social_welfare"] == pytest.approx(4 / 3)


def test_a_refusal_in_json_has_its_details(proxy):
    """Envoy converts, as it retries, only a status that comes with no message before it."""
    status, body = post(proxy, "Allocate", {"instance": {**CLUSTER, "capacity": {"cpu": -1}}})
    info, bad_request = json.loads(body)["details"]
    assert (status, info["reason"]) == (400, "INVALID_VALUE")
    assert "instance.capacity" in json.dumps(bad_request)


def test_an_unknown_mechanism_in_json_is_refused(proxy):
    status, body = post(proxy, "Allocate", {"instance": CLUSTER, "policy": {"mechanism": "fair"}})
    assert status == 400
    assert b"policy.mechanism" in body


def test_json_beyond_envoys_default_buffer(proxy):
    agents = 300_000
    table = {"resources": ["cpu"], "demands": [1.5] * agents}
    instance = {"capacity": {"cpu": 3 * agents}, "agent_table": table}
    status, body = post(proxy, "Allocate", {"instance": instance})
    assert status == 200
    assert sum(json.loads(body)["allocation"]["grant_table"]["tasks"]) == pytest.approx(2 * agents)


@contextmanager
def behind_envoy(allocate, **manager_settings):
    """Allocate through Envoy, as bytes and with no retries of gRPC's, answered by `allocate`."""
    server = grpc.server(ThreadPoolExecutor(4), options=[("grpc.max_receive_message_length", -1)])
    methods = {"Allocate": grpc.unary_unary_rpc_method_handler(allocate)}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE, methods)])
    servicer = health.HealthServicer()
    servicer.set(SERVICE, health_pb2.HealthCheckResponse.SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(servicer, server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with (
            envoy([f"127.0.0.1:{port}"], **manager_settings) as proxy,
            grpc.insecure_channel(proxy) as channel,
        ):
            yield channel.unary_unary(f"/{SERVICE}/Allocate")
    finally:
        server.stop(None)


def test_the_largest_message_is_retried():
    sizes = []

    def shed_once(request, context):
        sizes.append(len(request))
        if len(sizes) == 1:
            context.abort(grpc.StatusCode.UNAVAILABLE, "busy")
        return b"done"

    with behind_envoy(shed_once) as allocate:
        assert allocate(bytes(64 << 20), timeout=60) == b"done"
    assert sizes == [64 << 20] * 2


def test_the_callers_deadline_reaches_the_server():
    with behind_envoy(lambda _, context: b"%f" % context.time_remaining()) as allocate:
        assert 200 < float(allocate(b"", timeout=300)) < 400


def test_a_silent_call_outlasts_the_idle_timeout():
    def slow(request, context):
        time.sleep(1)
        return b"done"

    with behind_envoy(slow, stream_idle_timeout="0.3s") as allocate:  # 300 s, scaled down
        assert allocate(b"", timeout=20) == b"done"
