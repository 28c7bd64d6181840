"""A pod that can't go stops no other, and says why it waits."""

import time

import pytest

from tests.cluster.controller import GATE, MANAGED, add_tenants, gated, gates_of
from tests.cluster.manifests import deployment, pod
from tests.cluster.tenants import (
    condition,
    finish,
    gang,
    let_go,
    names,
    nomination,
    pods,
    reasons,
    seconds,
    settles_at,
    writes,
)


@pytest.fixture(autouse=True)
def tenants(cluster, installation):
    cluster.add_nodes(1, cpu=4)
    add_tenants(cluster, "a", "b")


def test_pods_that_cannot_go_are_set_aside_with_their_reasons(cluster, installation):
    cluster.create(
        *gang("a", "bad", "many", 1),
        *gang("a", "half", 2, 1),
        pod("a", "huge", cpu=64),
        pod("a", "immense", cpu="9e18", memory="8Ei"),
        pod("a", "needs-gpu", gpus=1),
        pod("a", "nowhere", nodeSelector={"zone": "moon"}),
        *pods("a", 2, "ordinary"),
        *pods("b", 2),
    )
    settles_at(installation.start(), a=2, b=2)

    never = dict.fromkeys(["huge", "immense", "needs-gpu", "nowhere"], "NeverFits")
    expected = {"bad-0": "Unreadable", "half-0": "GangIncomplete"} | never
    cluster.wait_for(lambda: reasons(cluster, "a"), equals=expected)
    assert "fairalloc/gang-size" in condition(cluster.get("Pod", "bad-0", "a"))["message"]


def test_a_pod_that_does_not_bind_holds_no_room_and_stalls_only_its_workload(cluster, installation):
    controller = installation.start()
    volumes = [{"name": "data", "persistentVolumeClaim": {"claimName": "missing"}}]
    cluster.create(deployment("a", "broken", 2, cpu=4, volumes=volumes))
    (stuck,) = names(cluster.wait_for(lambda: let_go(cluster, "a")))
    cluster.wait_for(lambda: nomination(cluster, "a", stuck), equals=None)
    cluster.wait_for(lambda: list(reasons(cluster, "a").values()), equals=["NotBinding"])
    (behind,) = names(gated(cluster))

    others = pod("a", "other", cpu=2), pod("b", "other", cpu=2)
    cluster.create(*others)
    cluster.wait_for(lambda: len(cluster.running()), equals=2)
    finish(cluster, *others)
    controller.catch_up()
    assert names(gated(cluster)) == [behind]

    cluster.delete("Pod", stuck, "a")
    cluster.wait_for(lambda: behind in names(let_go(cluster, "a")))


def test_a_pod_with_another_gate_is_no_demand_until_that_is_lifted(cluster, installation):
    theirs = "example.com/approval"
    cluster.create(pod("a", "held", cpu=2, schedulingGates=[{"name": theirs}]), *pods("b", 4))
    controller = installation.start()
    settles_at(controller, b=4)
    finish(cluster, *cluster.running("b"))
    settles_at(controller)
    assert sorted(gates_of(cluster.get("Pod", "held", "a"))) == [theirs, GATE]

    cluster.patch("Pod", "held", "a", body={"spec": {"schedulingGates": [{"name": GATE}]}})
    settles_at(controller, a=1)


def test_a_namespace_that_loses_its_label_has_its_pods_let_go(cluster, installation):
    cluster.create(*pods("b", 4, nodeName="node-0"), pod("b", "waiting"), *pods("a", 3))
    cluster.create(pod("a", "held", schedulingGates=[{"name": "example.com/approval"}]))
    installation.start()
    cluster.wait_for(lambda: nomination(cluster, "a", "pod-0"))

    cluster.patch("Namespace", "a", body={"metadata": {"labels": {MANAGED: None}}})
    cluster.wait_for(lambda: names(gated(cluster)), equals=["waiting"])
    cluster.wait_for(lambda: nomination(cluster, "a", "pod-0"), equals=None)
    assert gates_of(cluster.get("Pod", "held", "a")) == ["example.com/approval"]


def test_a_waiting_pod_says_why_after_five_seconds_and_until_it_goes(cluster, installation):
    controller = installation.start(config={"tenants": {"a": {"limit": {"cpu": 1}}}})
    cluster.create(*pods("a", 2))
    cluster.wait_for(lambda: reasons(cluster, "a"), equals={"pod-1": "Limit"})
    created = seconds(cluster.get("Pod", "pod-1", "a")["metadata"]["creationTimestamp"])
    assert time.time() - created >= 5
    describe = "describe", "pod", "pod-1", "--namespace=a"
    assert "fairalloc/Waiting.Limit" in cluster.kubectl(*describe)

    cluster.patch("Node", "node-0", body={"spec": {"unschedulable": True}})
    cluster.wait_for(lambda: reasons(cluster, "a"), equals={"pod-1": "NeverFits"})
    assert cluster.kubectl(*describe).count("fairalloc/Waiting") == 1

    cluster.patch("Node", "node-0", body={"spec": {"unschedulable": False}})
    finish(cluster, *cluster.running("a"))
    settles_at(controller, a=1)
    assert reasons(cluster, "a") == {}


def test_a_cluster_at_rest_is_measured_and_not_written_to(cluster, installation):
    cluster.create(*pods("a", 3, "placed", nodeName="node-0"), *pods("a", 2), *pods("b", 4))
    controller = installation.start()
    settles_at(controller, a=3, b=1)
    cluster.wait_for(lambda: len(reasons(cluster, "a")) + len(reasons(cluster, "b")), equals=5)
    controller.catch_up()

    def of_each(name):
        return [controller.metric(f"tenant_{name}", tenant=tenant) for tenant in "ab"]

    def written():
        return [writes(cluster, resource=each) for each in ("pods", "configmaps", "events")]

    assert of_each("share") == pytest.approx([0.75, 0.25])
    assert of_each("fair_share") == pytest.approx([0.5, 0.5])
    assert of_each("waiting_pods") == [2, 3]
    assert controller.metric("launches_total") == 1
    waited = max(of_each("oldest_wait_seconds"))
    assert waited >= 5

    before = written()
    cluster.wait_for(lambda: max(of_each("oldest_wait_seconds")) > waited + 5)
    assert written() == before
