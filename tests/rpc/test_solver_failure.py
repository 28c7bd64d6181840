"""A solver's failure reaches the log, and the caller still gets a fair answer."""

import json
import time

import grpc
import numpy as np

from fairalloc.v1.service_pb2_grpc import AllocationServiceStub
from fairalloc_server.core.optimum import highs
from fairalloc_server.rpc.serving.server import Server
from fairalloc_server.rpc.settings import Settings
from tests.wire import call


def test_the_log_has_the_solvers_status(monkeypatch, capsys):
    monkeypatch.setitem(highs.OPTIONS, "simplex_iteration_limit", 0)
    demands = np.random.default_rng(3).uniform(0.01, 1, 120).tolist()
    table = {"resources": list("abcd"), "demands": demands}
    instance = {"capacity": dict.fromkeys("abcd", 1), "agent_table": table}
    request = {"instance": instance, "policy": {"mechanism": "MECHANISM_FAIR_OPTIMUM"}}
    server = Server(Settings(address="127.0.0.1:0"))
    try:
        with grpc.insecure_channel(server.address) as channel:
            stub = AllocationServiceStub(channel)
            answers = (
                call(stub, "Allocate", **request).allocation,
                call(stub, "BatchAllocate", requests=[request]).results[0].allocation,
                call(stub, "Evaluate", instance=instance).welfare_optimum,
            )
    finally:
        server.stop()
    assert not any(answer.exact for answer in answers)
    assert answers[0] == answers[1]
    log, deadline = "", time.monotonic() + 10
    while log.count("request_id") < 3 and time.monotonic() < deadline:  # it follows the answer
        log += capsys.readouterr().err
    lines = map(json.loads, log.splitlines())
    logged = [(line["code"], line["solver_status"]) for line in lines if line["event"] == "call"]
    assert logged == [("OK", "HiGHS ended with kIterationLimit")] * 3
