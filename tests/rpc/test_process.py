"""The server as an operator runs it."""

import json
import os
import subprocess
import threading

import grpc
import pytest

from fairalloc import Agent, Client, Instance, InvalidArgumentError
from tests.processes import SCRIPTS, server_process
from tests.wire import health, raw


@pytest.fixture(scope="module")
def server():
    with server_process() as server:
        yield server


@pytest.mark.parametrize("service", ["", "fairalloc.v1.AllocationService"])
def test_health(server, service):
    with grpc.insecure_channel(server.address) as channel:
        assert health(channel, service) == "SERVING"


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
        bad, good = sorted(server.wait_for("call", 2), key=lambda line: line["code"])
        assert (good["method"], good["code"], good["agents"]) == ("Allocate", "OK", 1)
        assert (bad["code"], bad["request_id"]) == ("INVALID_ARGUMENT", caught.value.request_id)
        assert "7654321" not in server.log_file.read_text()


def test_the_log_has_the_callers_trace_id():
    trace = "4bf92f3577b34da6a3ce929d0e0e4736"
    with server_process() as server, grpc.insecure_channel(server.address) as channel:
        for header in f"00-{trace}-00f067aa0ba902b7-01", "anything else":
            raw(channel, "ListMechanisms")(b"", metadata=[("traceparent", header)])
        assert {line.get("trace_id") for line in server.wait_for("call", 2)} == {trace, None}


def run(*flags, **environment):
    command = [SCRIPTS / "fairalloc-server", *map(str, flags)]
    environment = {**os.environ, "FAIRALLOC_ADDRESS": "127.0.0.1:0", **environment}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=30)


@pytest.mark.parametrize(
    "flags", [["--address"], ["--workers", "2", "--address"], ["--metrics-address"]]
)
def test_a_busy_port_is_a_clear_error(server, flags):
    second = run(*flags, server.address)
    assert second.returncode == 1
    assert second.stderr == f"Error: cannot listen on {server.address}: Address already in use\n"


@pytest.mark.parametrize(
    ("flags", "environment", "words"),
    [
        (["--address", "50051"], {}, "expected HOST:PORT"),
        (["--workers", "0"], {}, "--workers"),
        (["--max-solver-seconds", "nan"], {}, "--max-solver-seconds"),
        ([], {"FAIRALLOC_MAX_AGENTS": "many"}, "--max-agents"),
        (["--token-file", "missing"], {}, "does not exist"),
        (["--token-file", os.devnull], {}, "holds no token"),
        (["--tls-cert", __file__], {}, "needs both --tls-cert and --tls-key"),
        (["--tls-cert", __file__, "--tls-key", __file__], {}, "no PEM certificate"),
    ],
)
def test_a_bad_setting_is_a_clear_error(flags, environment, words):
    done = run(*flags, **environment)
    assert done.returncode
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_old_connections_are_asked_to_move_on():
    moved = threading.Event()
    with (
        server_process("--max-connection-seconds", 0.3) as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        assert health(channel) == "SERVING"
        channel.subscribe(lambda state: state is grpc.ChannelConnectivity.IDLE and moved.set())
        assert moved.wait(20)
        assert health(channel) == "SERVING"


def test_check():
    with server_process() as server:
        address = server.address
        assert run("--check", FAIRALLOC_ADDRESS=address).returncode == 0
    gone = run("--check", FAIRALLOC_ADDRESS=address)
    assert (gone.returncode, gone.stderr) == (1, f"Error: no answer from {address}: UNAVAILABLE\n")
