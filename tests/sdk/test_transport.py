"""Retries and deadlines, against a server that misbehaves on cue."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import grpc
import pytest

import fairalloc
from fairalloc import AgentTable, Client, Instance


@contextmanager
def serving(allocate):
    server = grpc.server(ThreadPoolExecutor(2))
    methods = {"Allocate": grpc.unary_unary_rpc_method_handler(allocate)}
    handler = grpc.method_handlers_generic_handler("fairalloc.v1.AllocationService", methods)
    server.add_generic_rpc_handlers([handler])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield f"127.0.0.1:{port}"
    finally:
        server.stop(None)


@pytest.mark.parametrize(
    ("code", "error", "attempts"),
    [
        (grpc.StatusCode.UNAVAILABLE, fairalloc.UnavailableError, 5),
        (grpc.StatusCode.CANCELLED, fairalloc.FairallocError, 5),
        (grpc.StatusCode.INTERNAL, fairalloc.InternalError, 1),
        (grpc.StatusCode.UNAUTHENTICATED, fairalloc.UnauthenticatedError, 1),
        (grpc.StatusCode.RESOURCE_EXHAUSTED, fairalloc.MessageTooLargeError, 1),
        (grpc.StatusCode.UNIMPLEMENTED, fairalloc.FairallocError, 1),
    ],
)
def test_only_calls_not_taken_are_retried_even_large_ones(code, error, attempts):
    seen = []

    def fail(request, context):
        seen.append(request)
        context.abort(code, "no")

    megabyte = Instance({"cpu": 1}, agent_table=AgentTable(["cpu"], [1.0] * 125_000))
    with serving(fail) as address, Client(address) as client, pytest.raises(error) as caught:
        client.allocate(megabyte)
    assert (type(caught.value), caught.value.code, len(seen)) == (error, code, attempts)


def test_every_call_has_a_deadline():
    remaining, released = [], Event()

    def answer(request, context):
        remaining.append(context.time_remaining())
        if len(remaining) > 1:
            released.wait(10)
        return b""

    with serving(answer) as address, Client(address) as client:
        client.allocate(Instance({}))
        with pytest.raises(fairalloc.DeadlineExceededError):
            client.allocate(Instance({}), timeout=0.05)
        released.set()
    assert 60 < remaining[0] < 100
