"""The server as an operator runs it."""

import json
import os
import subprocess

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from fairalloc import Agent, Client, Instance, InvalidArgumentError
from tests.processes import SCRIPTS, server_process


@pytest.fixture(scope="module")
def server():
    with server_process() as server:
        yield server


@pytest.mark.parametrize("service", ["", "fairalloc.v1.AllocationService"])
def test_health(server, service):
    with grpc.insecure_channel(server.address) as channel:
        request = health_pb2.HealthCheckRequest(service=service)
        answer = health_pb2_grpc.HealthStub(channel).Check(request)
    assert answer.status == health_pb2.HealthCheckResponse.SERVING


def test_a_foreign_client_gets_the_same_answer_by_reflection(server):
    agents = [Agent("a", {"cpu": 1, "memory": 4}), Agent("b", {"cpu": 3, "memory": 1})]
    request = {
        "instance": {
            "capacity": {"cpu": 9, "memory": 18},
            "agents": [{"name": agent.name, "demand": agent.demand} for agent in agents],
        },
        "policy": {"mechanism": "MECHANISM_BAL_STAR"},
    }
    url = f"http://{server.address}/fairalloc.v1.AllocationService/Allocate"
    flags = ["--protocol", "grpc", "--http2-prior-knowledge", "--data", json.dumps(request)]
    printed = subprocess.check_output([SCRIPTS / "buf", "curl", *flags, url], timeout=30)
    with Client(server.address) as client:
        ours = client.allocate(Instance({"cpu": 9, "memory": 18}, agents), mechanism="bal-star")
    assert tuple(g["tasks"] for g in json.loads(printed)["allocation"]["grants"]) == ours.tasks


def test_each_call_is_one_line_without_amounts():
    with server_process() as server, Client(server.address) as client:
        client.allocate(Instance({"cpu": 9}, [Agent("a", {"cpu": 7654321.5})]))
        with pytest.raises(InvalidArgumentError) as caught:
            client.allocate(Instance({"cpu": 9}, [Agent("a", {"cpu": -7654321.5})]))
        good, bad = server.wait_for("call", 2)
        assert (good["method"], good["code"], good["agents"]) == ("Allocate", "OK", 1)
        assert (bad["code"], bad["request_id"]) == ("INVALID_ARGUMENT", caught.value.request_id)
        assert "7654321" not in server.log_file.read_text()


def test_a_busy_port_is_a_clear_error(server):
    environment = {**os.environ, "FAIRALLOC_ADDRESS": server.address}
    second = subprocess.run(
        [SCRIPTS / "fairalloc-server"], env=environment, capture_output=True, text=True, timeout=30
    )
    assert second.returncode == 1
    assert f"cannot listen on {server.address}" in second.stderr
    assert "Traceback" not in second.stderr
