"""A hung replica is left behind, and a slow one is not."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import grpc
import pytest

from fairalloc import AsyncClient, Client, _channel
from fairalloc.v1.service_pb2 import ListMechanismsResponse
from tests.deploy.envoy import envoy
from tests.deploy.replicas import replicas

SERVICE = "fairalloc.v1.AllocationService"
DEADLINE = 19  # seconds: 13 to give up on a replica, and room for a busy machine


async def reach_both(pair, call):
    before = [replica.calls() for replica in pair]
    async with asyncio.timeout(30):
        while any(replica.calls() == count for replica, count in zip(pair, before, strict=True)):
            await call()


def in_thread(client):
    return lambda: asyncio.to_thread(client.list_mechanisms)


def test_a_hung_replica_costs_no_call():
    """The default settings take seconds to act, so every kind of caller waits at the same time."""

    async def scenario(stack):
        pair = stack.enter_context(replicas("127.0.0.1:0", "127.0.0.1:0"))
        addresses = [replica.address for replica in pair]

        def caller(address, **options):
            options["grpc.use_local_subchannel_pool"] = 1  # or the clients would share connections
            client = Client(address, timeout=DEADLINE, channel_options=options)
            return in_thread(stack.enter_context(client))

        def through_envoy():
            return caller(stack.enter_context(envoy(addresses)), **{"grpc.enable_retries": 0})

        async with AsyncClient(addresses, timeout=DEADLINE) as client:
            connected = [caller(addresses), client.list_mechanisms, through_envoy()]
            not_yet_connected = [caller(addresses), through_envoy()]
            for call in connected:
                await reach_both(pair, call)
            pair[0].hang()
            calls = (connected + not_yet_connected) * 4  # so that some would go to each replica
            asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(len(calls)))
            assert all(await asyncio.gather(*(call() for call in calls)))

    with ExitStack() as stack:
        asyncio.run(scenario(stack))


def test_the_server_accepts_pings_during_a_silent_call(address):
    def late_request():
        time.sleep(1.5)
        yield b""

    options = {"grpc.keepalive_time_ms": 100, "grpc.http2.max_pings_without_data": 0}
    options["grpc.enable_retries"] = 0
    with grpc.insecure_channel(address, list(options.items())) as channel:
        answer = channel.stream_unary(f"/{SERVICE}/ListMechanisms")(late_request(), timeout=20)
    assert ListMechanismsResponse.FromString(answer).mechanisms


@pytest.mark.parametrize("timeout", [90, 600])
def test_a_silent_call_survives_a_server_that_punishes_pings(monkeypatch, timeout):
    """A server with gRPC's defaults, as the first release has. 100 ms stand for the usual 8 s."""
    monkeypatch.setitem(_channel._KEEPALIVE, "grpc.keepalive_time_ms", 100)
    if timeout > _channel._LONGEST_PINGED_CALL:  # Such a call can outlast the ration of pings.
        monkeypatch.setitem(_channel._KEEPALIVE, "grpc.http2.max_pings_without_data", 0)

    def slow(request, context):
        time.sleep(1)
        return ListMechanismsResponse(mechanisms=[{}]).SerializeToString()

    server = grpc.server(ThreadPoolExecutor(1))
    methods = {"ListMechanisms": grpc.unary_unary_rpc_method_handler(slow)}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE, methods)])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with Client(f"127.0.0.1:{port}", channel_options={"grpc.enable_retries": 0}) as client:
            assert len(client.list_mechanisms(timeout=timeout)) == 1
    finally:
        server.stop(None)
