"""Whatever the tenant `a` submits, `b` gets its half."""

import pytest

from fairalloc import Client
from fairalloc_kubernetes.controller.actions import Reason
from tests.controller.simulated import CHOSEN, LET_GO, Cluster, Controller, stamp

ODD = {
    "unreadable": lambda n: {"requests": {"memory": "plenty"}},
    "unreadable and bound": lambda n: {"requests": {"memory": "plenty"}, "nodeName": "n0"},
    "odd pages": lambda n: {"requests": {f"hugepages-{n}x": "1"}},
    "huge": lambda n: {"requests": {"cpu": "9e18", "memory": "8Ei"}},
    "huge and bound": lambda n: {"requests": {"ephemeral-storage": "8Ei"}, "nodeName": "n0"},
    "huge, bound and offered": lambda n: {"requests": {"memory": "8Ei"}, "nodeName": "n0"},
    "huge on a cordoned node": lambda n: {"requests": {"cpu": "9e18"}, "nodeName": "n4"},
    "on a node that is not there": lambda n: {"nodeName": f"gone-{n}"},
    "distinct requests": lambda n: {"requests": {"memory": str(n + 1)}},
    "hosts": lambda n: {"nodeSelector": {"host": f"n{n}"}},
    "made-up labels": lambda n: {"nodeSelector": {f"label-{n}": "x"}},
    "made-up resources": lambda n: {"requests": {f"example.com/r{n}": str(n % 2)}},
    "made-up and bound": lambda n: {"requests": {f"example.com/r{n}": "1"}, "nodeName": "n0"},
    "forged notes": lambda n: {"notes": {CHOSEN: f"n{n}", LET_GO: "0001-01-01T00:00:00+23:00"}},
    "gangs of odd sizes": lambda n: {"gang": (f"g{n}", ["-1", "²", "9" * 5000, "999", ""][n % 5])},
}


@pytest.mark.parametrize("kind", ODD)
def test_odd_pods_stop_nobody(client, kind):
    cluster = Cluster(5, slots=1000)
    cluster.cordon("n4")
    for n in range(300):  # more than the 256 resources that a server takes
        odd = ODD[kind](n)
        odd["requests"] = {"cpu": "1m"} | odd.get("requests", {})
        cluster.submit("a", int("nodeName" not in odd), **odd)
    for _ in range(2):
        cluster.submit("b", 8)
    Controller(cluster, client, preempt=True).run(2)
    assert cluster.held("b") == 16


class Recording:
    def __init__(self, client: Client):
        self.client = client

    def allocate(self, instance, policy):
        self.instance = instance
        return self.client.allocate(instance, policy)


def test_thousands_of_distinct_requests_are_few_shapes_and_all_count(client):
    cluster, service = Cluster(4, slots=1000), Recording(client)
    for n in range(1000):
        requests = {"cpu": "128m", "memory": str(n + 1)}
        cluster.submit("a", 0, requests=requests, nodeName=f"n{n % 4}")
        cluster.submit("a", 0, requests=requests)
    for _ in range(20):
        cluster.submit("b", 0, requests={"cpu": "8"})
    decision = Controller(cluster, service).tick()
    assert len(service.instance.agents[0].shapes) < 200
    assert service.instance.total_capacity["cpu"] == 4 * 64_000
    assert decision.tenants[0].held["cpu"] == 128
    assert (len(cluster.waiting("a")), len(cluster.waiting("b"))) == (1000, 4)


def test_forged_nodes_do_not_take_a_gang_past_the_limit(client, tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text("tenants: {a: {limit: {nvidia.com/gpu: 8}}}")
    cluster = Cluster(4)
    cluster.submit("a", 8, gang=("gang", 4), nodeName="n0")
    for n in (1, 2, 3):
        cluster.submit(
            "a", 8, gang=("gang", 4), notes={CHOSEN: f"n{n}", LET_GO: stamp(cluster.now)}
        )
    Controller(cluster, client, config=config).run(2)
    assert cluster.held("a") == 8


def test_a_pod_with_an_endless_grace_period_counts_and_is_not_waited_for(client):
    cluster = Cluster(2)
    cluster.terminate(cluster.submit("a", 8, nodeName="n0"), grace=10**8)
    cluster.submit("a", 8)
    cluster.submit("b", 8)
    decision = Controller(cluster, client, preempt=True, min_runtime=0).tick()
    assert cluster.held("b") == 8
    assert [wait.reason for wait in decision.tenants[0].waits] == [Reason.FAIR_SHARE]


@pytest.mark.parametrize(("nodes", "tenants"), [(0, ""), (0, "a"), (1, ""), (1, "a")])
def test_a_cluster_may_lack_nodes_tenants_or_pods(client, nodes, tenants):
    cluster = Cluster(nodes, tenants=tenants)
    controller = Controller(cluster, client)
    assert controller.tick().actions == []
    cluster.submit("a")
    controller.tick()
    assert bool(cluster.waiting("a")) == bool(tenants and not nodes)


@pytest.mark.parametrize(("limit", "held"), [(8, 0), (9, 9)])
def test_a_gangs_leader_counts_against_the_limit(client, tmp_path, limit, held):
    config = tmp_path / "config.yaml"
    config.write_text(f"tenants: {{a: {{limit: {{nvidia.com/gpu: {limit}}}}}}}")
    cluster = Cluster(2)
    for gpus in 1, 4, 4:
        cluster.submit("a", gpus, gang=("gang", 3))
    Controller(cluster, client, config=config).run(2)
    assert cluster.held("a") == held


@pytest.mark.parametrize(("others", "held"), [(0, 32), (4, 0)])
def test_a_gang_of_unlike_pods_is_not_taken_for_one_of_them(client, others, held):
    cluster = Cluster(4)
    for n in range(32):
        cluster.submit("a", gang=("gang", 32), requests={"memory": str(n + 1)})
    for _ in range(others):
        cluster.submit("b", 4)
    Controller(cluster, client).tick()
    assert (cluster.held("a"), cluster.held("b")) == (held, 4 * others)


def test_a_daemon_sets_pods_count_for_their_tenant_and_stay(client):
    cluster = Cluster(4)
    for n in range(3):
        pod = cluster.submit("a", 8, nodeName=f"n{n}")
        pod["metadata"]["ownerReferences"] = [{"kind": "DaemonSet", "name": "agent"}]
        cluster.changed(pod)
    for tenant in "ab" * 8:
        cluster.submit(tenant, 1)
    Controller(cluster, client, preempt=True, min_runtime=0).run(3)
    assert (cluster.held("a"), cluster.held("b")) == (24, 8)


def test_pods_for_more_hosts_than_there_are_pools_go_to_their_hosts(client):
    cluster = Cluster(90, tenants="abc")
    for n in range(90):
        cluster.submit("abc"[n % 3], 8, nodeSelector={"host": f"n{n * 7 % 90}"})
    Controller(cluster, client).tick()
    assert [cluster.held(tenant) for tenant in "abc"] == [240] * 3
