"""Under steady load, replicas die and restart: no call fails, and no answer is wrong."""

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from threading import Event

import pytest

from fairalloc import Agent, Client, Instance
from tests.deploy.envoy import envoy
from tests.deploy.name_server import name_server
from tests.deploy.replicas import DRAIN_SECONDS, replicas

CALLERS = 4
MOST_CALLS = 5_000  # for each caller
PAUSE = 0.01  # seconds between a caller's calls
SDK_DRAIN = 0.3  # seconds: the SDK is told of a drain at once, where Envoy has to ask


@contextmanager
def steady_load(client):
    """Each call has an answer of its own, so one that reached the wrong caller would show."""
    done = Event()

    def keep_calling(caller):
        agents = [Agent("a", {"cpu": 1, "memory": 4}), Agent("b", {"cpu": 3, "memory": 1})]
        for call in range(MOST_CALLS):
            scale = 1 + call * CALLERS + caller
            cluster = Instance({"cpu": 9 * scale, "memory": 18 * scale}, agents)
            tasks = client.allocate(cluster, timeout=20).tasks
            assert tasks == pytest.approx((3 * scale, 2 * scale), rel=1e-9)
            if done.wait(PAUSE):
                return
        pytest.fail("the load ended before the test did")

    with ThreadPoolExecutor(CALLERS) as pool:
        callers = [pool.submit(keep_calling, caller) for caller in range(CALLERS)]
        try:
            yield
        finally:
            done.set()
            for caller in callers:
                caller.result()


@pytest.fixture(params=["envoy", "sdk"])
def balancer(request):
    return request.param


@pytest.fixture
def pair(balancer):
    drain = SDK_DRAIN if balancer == "sdk" else DRAIN_SECONDS
    with replicas("127.0.0.1:0", "127.0.0.1:0", drain=drain) as pair:
        yield pair


@pytest.fixture
def balanced(balancer, pair):
    """A client of both replicas."""
    addresses = [replica.address for replica in pair]
    with ExitStack() as stack:
        if balancer == "sdk":
            yield stack.enter_context(Client(addresses))
        else:
            # The SDK's retries would hide a fault in Envoy's. The scheme makes it watch health.
            target = f"ipv4:{stack.enter_context(envoy(addresses))}"
            yield stack.enter_context(Client(target, channel_options={"grpc.enable_retries": 0}))


def test_a_killed_replica_costs_no_call(pair, balanced):
    victim, survivor = pair
    with steady_load(balanced):
        survivor.wait_for_calls()
        victim.wait_for_calls()
        victim.kill()
        survivor.wait_for_calls(200)


def test_restarting_both_in_turn_costs_no_call(pair, balanced):
    with steady_load(balanced):
        for replica in pair:
            replica.wait_for_calls()
        for replica in pair:
            replica.stop()
            replica.start()
            replica.wait_for_calls()


@pytest.mark.skipif(sys.platform != "linux", reason="needs several loopback addresses")
def test_a_headless_name_is_followed_through_a_rollout():
    with ExitStack() as stack:
        (old,) = stack.enter_context(replicas("127.0.0.2:0", drain=SDK_DRAIN))
        port = old.address.rpartition(":")[2]
        kept, new = stack.enter_context(replicas(f"127.0.0.3:{port}", f"127.0.0.4:{port}"))
        hosts = ["127.0.0.2", "127.0.0.3"]
        target = f"dns://{stack.enter_context(name_server(hosts))}/fairalloc.test.:{port}"
        client = stack.enter_context(Client(target, channel_options={"grpc.enable_http_proxy": 0}))
        with steady_load(client):
            old.wait_for_calls()
            kept.wait_for_calls()
            hosts[0] = "127.0.0.4"
            old.stop()
            new.wait_for_calls()
