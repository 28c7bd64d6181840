"""Who gets how much, and which of a tenant's pods go first."""

import time

import pytest

from tests.cluster.controller import add_tenants, gated
from tests.cluster.manifests import deployment, job, node, pod, stateful_set
from tests.cluster.tenants import (
    add_priority_class,
    by_namespace,
    finish,
    let_go,
    names,
    node_of,
    nomination,
    pods,
    seconds,
    settles_at,
)


def test_large_pods_get_their_half_from_small_ones_without_evictions(cluster, installation):
    cluster.add_nodes(4, gpus=8)
    add_tenants(cluster, "small", "large")
    controller = installation.start()
    cluster.create(*pods("small", 32, "early", gpus=1))
    settles_at(controller, small=32)
    early = sorted(cluster.running("small"), key=lambda each: each["spec"]["nodeName"])
    cluster.create(*pods("small", 32, "late", gpus=1), *pods("large", 4, gpus=8))

    for turn in range(8):  # one GPU of each node comes free, and a small pod waits that would fit
        controller.catch_up()
        finish(cluster, *early[turn::8])

    settles_at(controller, small=16, large=2)
    assert len(cluster.list("Pod", "small")) == 64
    assert controller.metric("evictions_total") == 0
    assert controller.metric("landed_elsewhere_total") == 0


def test_weights_limits_and_guarantees_hold_in_a_tree(cluster, installation):
    """Of 24 cores, research has 16 and product 8. What a limit leaves stays in the group."""
    cluster.add_nodes(3, cpu=8)
    add_tenants(cluster, "vision", "speech", "web", "batch")
    for name in ("vision", "speech", "web", "batch"):
        cluster.create(*pods(name, 16))
    config = {
        "groups": {"research": {"weight": 2}, "product": {}},
        "tenants": {
            "vision": {"parent": "research", "limit": {"cpu": 3}},
            "speech": {"parent": "research"},
            "web": {"parent": "product", "guarantee": {"cpu": 6}},
            "batch": {"parent": "product"},
        },
    }
    settles_at(installation.start(config=config), vision=3, speech=13, web=6, batch=2)


@pytest.mark.parametrize(
    ("flags", "each_of_the_majority", "minority"),
    [
        pytest.param([], 4, 4, id="drf"),
        pytest.param(["--mechanism=unb"], 3, 6, id="unb"),
        pytest.param(["--mechanism=family", "--coefficient=cpu=1"], 3, 6, id="family"),
    ],
)
def test_the_mechanism_decides(cluster, installation, flags, each_of_the_majority, minority):
    """DRF gives each 4/9. UNB gives each 1/3, and the memory that is left to the poorest in CPU."""
    cluster.add_nodes(1, cpu=36, memory="36Gi")
    add_tenants(cluster, "a", "b", "c")
    cluster.create(*pods("a", 9, cpu=4, memory="2Gi"), *pods("b", 9, cpu=4, memory="2Gi"))
    cluster.create(*pods("c", 9, cpu=1, memory="4Gi"))
    controller = installation.start(*flags)
    settles_at(controller, a=each_of_the_majority, b=each_of_the_majority, c=minority)


def test_a_tenant_that_has_used_more_gets_less(cluster, installation):
    cluster.add_nodes(1, cpu=4)
    add_tenants(cluster, "early", "late")
    controller = installation.start("--history=8", "--half-life=4")
    cluster.create(*pods("early", 16))
    settles_at(controller, early=4)
    cluster.create(*pods("late", 16))
    cluster.wait_for(lambda: controller.metric("tenant_fair_share", tenant="early") < 0.05)

    cluster.create(node("new", cpu=12))
    cluster.wait_for(lambda: len(cluster.running()), equals=16)
    assert len(cluster.running("late")) > 8


def test_a_tenants_pods_go_by_priority_and_then_by_age(cluster, installation):
    cluster.add_nodes(1, cpu=1)
    add_tenants(cluster, "ml")
    add_priority_class(cluster, "high", 1000)
    created = seconds(cluster.create(pod("ml", "old"))["metadata"]["creationTimestamp"])
    cluster.wait_for(lambda: time.time() > created + 1.1)  # ages are in whole seconds
    cluster.create(pod("ml", "new"), pod("ml", "urgent", priorityClassName="high"))
    installation.start()

    order = []
    for _ in range(3):
        running = cluster.wait_for(cluster.running)
        order += names(running)
        finish(cluster, *running)
    assert order == ["urgent", "old", "new"]


def test_priority_gains_no_share(cluster, installation):
    cluster.add_nodes(2, cpu=4)
    add_tenants(cluster, "loud", "quiet")
    add_priority_class(cluster, "high", 1000)
    cluster.create(*pods("loud", 8, priorityClassName="high"), *pods("quiet", 8))
    settles_at(installation.start(), loud=4, quiet=4)


def test_every_kind_of_workload_shares_alike_and_a_job_runs_to_its_end(cluster, installation):
    cluster.add_nodes(2, cpu=4)
    add_tenants(cluster, "jobs", "web", "store", "bare")
    cluster.create(job("jobs", "train", 4), deployment("web", "front", 4), *pods("bare", 4))
    cluster.create(stateful_set("store", "db", 4, spec={"podManagementPolicy": "Parallel"}))
    cluster.wait_for(lambda: len(gated(cluster)), equals=16)
    controller = installation.start()

    for _ in range(2):
        settles_at(controller, jobs=2, web=2, store=2, bare=2)
        finish(cluster, *cluster.running("jobs"))
    cluster.wait_for(lambda: cluster.get("Job", "train", "jobs")["status"].get("succeeded") == 4)
    cluster.wait_for(lambda: len(cluster.running()), equals=8)


def test_pods_count_however_they_got_there_and_on_a_cordoned_node(cluster, installation):
    cluster.create(node("cordoned", cpu=4, unschedulable=True), node("open", cpu=8))
    add_tenants(cluster, "a", "b")
    cluster.create(*pods("a", 4, "placed", nodeName="cordoned"), *pods("a", 8), *pods("b", 8))
    settles_at(installation.start(), a=6, b=6)


def test_a_pod_that_requests_nothing_goes_though_the_cluster_is_full(cluster, installation):
    cluster.add_nodes(1, cpu=1)
    add_tenants(cluster, "ml")
    controller = installation.start()
    cluster.create(*pods("ml", 2))
    settles_at(controller, ml=1)
    cluster.create(pod("ml", "weightless", cpu=0, memory=0))
    settles_at(controller, ml=2)
    assert node_of(cluster, "ml", "weightless") == "node-0"


def test_no_room_is_held_behind_a_deployment(cluster, installation):
    cluster.add_nodes(2, gpus=8)
    add_tenants(cluster, "small", "large")
    cluster.create(deployment("small", "web", gpus=1, nodeName="node-0"))
    cluster.create(*pods("small", 4, gpus=1, nodeName="node-1"), pod("large", "train", gpus=8))
    cluster.wait_for(lambda: len(cluster.running()), equals=5)
    installation.start()
    assert cluster.wait_for(lambda: nomination(cluster, "large", "train")) == "node-1"


def test_held_room_moves_on_from_a_pod_that_outlasts_the_patience(cluster, installation):
    cluster.add_nodes(2, gpus=8)
    add_tenants(cluster, "small", "large")
    cluster.create(pod("small", "endless", gpus=1, nodeName="node-0"))
    cluster.create(*pods("small", 4, gpus=1, nodeName="node-1"))
    installation.start("--patience=3")
    cluster.create(pod("large", "train", gpus=8))
    for name in ("node-0", "node-1"):
        cluster.wait_for(lambda: nomination(cluster, "large", "train"), equals=name)
    assert by_namespace(let_go(cluster)) == {"small": 5}
