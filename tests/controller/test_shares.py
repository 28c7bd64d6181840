"""Who holds what over time, and who is evicted for it."""

from collections import Counter

import pytest

from fairalloc import Policy
from tests.controller.simulated import GPU, Cluster, Controller, gangs_of, node_of


def mean_gpus(controller, submit, ticks=100, seconds=4):
    """Over the second half of the ticks, for tenants that always have a backlog. `a` is first."""
    cluster, held = controller.cluster, Counter()
    for tick in range(ticks):
        while len(cluster.waiting("a")) < 32:
            cluster.submit("a", 1, lasts=40 + cluster.version * 7 % 80)
        while tick > 1 and len(cluster.waiting("b")) < 4:
            submit()
        controller.tick(seconds)
        held.update({tenant: cluster.held(tenant) * (tick >= ticks / 2) for tenant in "ab"})
    return {tenant: total / (ticks / 2) for tenant, total in held.items()}


@pytest.mark.parametrize(("gpus", "size"), [(8, 1), (4, 4)], ids=["whole nodes", "gangs"])
def test_large_work_gets_its_half_against_small_pods(client, gpus, size):
    cluster = Cluster(4)

    def submit():
        gang = (f"gang-{cluster.version}", size) if size > 1 else None
        for _ in range(size):
            cluster.submit("b", gpus, lasts=120, gang=gang)

    means = mean_gpus(Controller(cluster, client), submit)
    assert min(means.values()) >= 0.9 * 16
    assert not cluster.evicted


def test_jobs_that_outlast_the_patience_still_make_way(client):
    """Jobs run for up to 120 s, so each of two nodes may take twice that to drain."""
    cluster = Cluster(4)
    controller = Controller(cluster, client, patience=20)
    means = mean_gpus(controller, lambda: cluster.submit("b", 8, lasts=400), seconds=8)
    assert min(means.values()) >= 0.9 * 16


def test_held_room_moves_on_from_a_pod_that_never_ends(client):
    cluster = Cluster(2)
    controller = Controller(cluster, client, patience=20)
    cluster.submit("a", 1, nodeName="n0")
    for _ in range(8):
        cluster.submit("a", 1, lasts=60, nodeSelector={"host": "n1"})
    controller.tick()
    large = cluster.submit("b", 8)
    for _ in range(20):
        cluster.submit("a", 1, lasts=60)
        controller.tick()
    assert node_of(large) == "n1"


def full_cluster(client, gang_size=0, **options):
    cluster = Cluster(4)
    controller = Controller(cluster, client, preempt=True, min_runtime=0, **options)
    for n in range(32):
        cluster.submit("a", gang=(f"gang-{n // gang_size}", gang_size) if gang_size else None)
    while cluster.held("a") < 32:
        controller.tick()
    controller.calm_down()
    return cluster, controller


@pytest.mark.parametrize("gang_size", [0, 4])
def test_room_is_freed_once_and_the_replacements_do_not_take_it(client, gang_size):
    cluster, controller = full_cluster(client, gang_size)
    for _ in range(3):
        cluster.submit("b", 8)
    for _ in range(10):
        controller.tick()
        controller.restart()
        while len(cluster.waiting("a")) < len(cluster.evicted):
            cluster.submit("a")
    assert (cluster.held("a"), cluster.held("b"), len(cluster.evicted)) == (16, 16, 16)
    assert set(gangs_of(cluster.evicted).values()) == ({4} if gang_size else set())


def test_nobody_is_evicted_for_a_gang_whose_leader_has_no_room(client):
    cluster, controller = full_cluster(client)
    cluster.submit("other", 0, requests={"memory": "200Gi"}, nodeName="n0")
    for node in cluster.nodes:
        cluster.submit("a", 0, requests={"memory": "50Gi"}, nodeName=node)
    cluster.submit("b", 8, gang=("gang", 2))
    cluster.submit(
        "b", 0, gang=("gang", 2), requests={"memory": "10Gi"}, nodeSelector={"host": "n0"}
    )
    controller.run(3)
    assert (cluster.held("b"), cluster.evicted) == (0, [])


def test_pods_on_a_cordoned_node_count_and_stay(client):
    cluster, controller = full_cluster(client)
    cluster.cordon("n0")
    for _ in range(32):
        cluster.submit("b")
    controller.run(6)
    assert (cluster.held("a"), cluster.held("b")) == (16, 16)
    assert "n0" not in map(node_of, cluster.evicted)


def test_few_of_a_long_line_are_nominated(client):
    cluster = Cluster(8)
    controller = Controller(cluster, client)
    for tenant in "ab":
        for _ in range(64):
            cluster.submit(tenant)
        controller.run(2)
    assert sum(bool(pod["status"].get("nominatedNodeName")) for pod in cluster.of("b")) == 8


@pytest.mark.parametrize("policy", [Policy("drf"), Policy("unb", history=1)])
def test_overflow_lets_so_many_go_beyond_the_room_in_turn(client, policy):
    cluster = Cluster(1)
    for tenant in "ab" * 10:
        cluster.submit(tenant)
    Controller(cluster, client, policy=policy, overflow=4).run(4)
    assert [cluster.held(tenant) for tenant in "ab"] == [4, 4]
    assert [len(cluster.waiting(tenant)) for tenant in "ab"] == [4, 4]


def test_past_usage_halves_in_a_half_life_and_gives_the_other_tenant_its_turn(client):
    cluster = Cluster(1)
    controller = Controller(cluster, client, policy=Policy(history=1), half_life=100)
    cluster.submit("a", 8, lasts=150)
    controller.run(2, seconds=100)
    assert controller.memory.past_usage["a"][GPU] == pytest.approx(4)
    for tenant in "ab":
        cluster.submit(tenant, 8)
    controller.tick()
    assert controller.memory.past_usage["a"][GPU] == pytest.approx(2)
    assert (cluster.held("a"), cluster.held("b")) == (0, 8)
