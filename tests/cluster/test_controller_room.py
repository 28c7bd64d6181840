"""No room is given twice, and only --overflow lets a pod go without any."""

import pytest

from tests.cluster.controller import add_tenants, gated
from tests.cluster.manifests import manifest, node, pod
from tests.cluster.tenants import (
    add_priority_class,
    by_namespace,
    finish,
    let_go,
    names,
    node_of,
    nomination,
    pods,
    settles_at,
)


@pytest.fixture(autouse=True)
def tenants(cluster, installation):
    add_tenants(cluster, "a", "b")


def test_pod_slots_run_out(cluster, installation):
    cluster.add_nodes(2, pods=3)
    cluster.create(pod("default", "outside", cpu=0, memory=0, nodeName="node-0"))
    cluster.create(pod("a", "weightless", cpu=0, memory=0, nodeName="node-1"), *pods("b", 8))
    settles_at(installation.start(), default=1, a=1, b=4)


def test_tenants_share_what_outside_pods_leave_as_they_shrink_and_end(cluster, installation):
    cluster.add_nodes(1, cpu=8)
    outside = cluster.create(pod("default", "outside", cpu=6, nodeName="node-0"))
    cluster.create(*pods("a", 8), *pods("b", 8))
    controller = installation.start()
    settles_at(controller, default=1, a=1, b=1)

    smaller = {"spec": {"containers": [{"name": "main", "resources": {"requests": {"cpu": "4"}}}]}}
    cluster.patch("Pod", "outside", "default", subresource="resize", body=smaller, how="strategic")
    settles_at(controller, default=1, a=2, b=2)
    finish(cluster, outside)
    settles_at(controller, a=4, b=4)


def test_a_pod_is_only_nominated_to_the_room_of_one_that_terminates(cluster, installation):
    cluster.add_nodes(1, cpu=4)
    controller = installation.start()
    cluster.create(pod("a", "slow", cpu=4, stops_in=600, terminationGracePeriodSeconds=600))
    settles_at(controller, a=1)
    cluster.delete("Pod", "slow", "a")
    cluster.create(pod("b", "next", cpu=4))
    cluster.wait_for(lambda: nomination(cluster, "b", "next"), equals="node-0")
    settles_at(controller)

    cluster.delete("Pod", "slow", "a", gracePeriodSeconds=0)
    settles_at(controller, b=1)


def test_a_pod_that_was_let_go_counts_until_it_is_bound(cluster, installation):
    """Its scheduler is one that never binds, so its gate is set by hand."""
    cluster.add_nodes(1, cpu=4)
    installation.start()
    unbound = {"schedulerName": "nobody", "schedulingGates": [{"name": "fairalloc/share"}]}
    cluster.create(pod("a", "first", cpu=4, **unbound))
    cluster.wait_for(lambda: let_go(cluster, "a"))
    cluster.create(pod("b", "second", cpu=4))

    def second_has_gone():
        has_gone = bool(let_go(cluster, "b"))
        assert not (has_gone and nomination(cluster, "a", "first"))
        return has_gone

    cluster.wait_for(second_has_gone)  # after 10 s the first loses its room
    cluster.wait_for(lambda: names(cluster.running()), equals=["second"])


def test_pods_land_where_their_selectors_and_tolerations_allow(cluster, installation):
    taint = {"key": "dedicated", "effect": "NoSchedule"}
    cluster.create(node("plain", cpu=2), node("fast", cpu=2, labels={"disk": "ssd"}))
    cluster.create(node("tainted", cpu=2, taints=[taint]))
    cluster.create(*pods("a", 4, nodeSelector={"disk": "ssd"}))
    controller = installation.start()
    settles_at(controller, a=2)
    cluster.create(*pods("b", 4))
    settles_at(controller, a=2, b=2)
    cluster.create(pod("b", "tolerant", tolerations=[{"key": "dedicated", "operator": "Exists"}]))
    settles_at(controller, a=2, b=3)
    assert node_of(cluster, "b", "tolerant") == "tainted"
    assert controller.metric("landed_elsewhere_total") == 0


@pytest.mark.parametrize("fate", ["cordoned", "tainted", "deleted"])
def test_a_nomination_moves_from_a_node_that_is_lost(cluster, installation, fate):
    cluster.add_nodes(3, gpus=8)
    standing = [pods("a", n + 1, f"on-{n}", gpus=1, nodeName=f"node-{n}") for n in range(3)]
    cluster.create(*standing[0], *standing[1], *standing[2], pod("b", "large", gpus=8))
    installation.start()
    cluster.wait_for(lambda: nomination(cluster, "b", "large"), equals="node-0")

    if fate == "cordoned":
        cluster.patch("Node", "node-0", body={"spec": {"unschedulable": True}})
    elif fate == "tainted":
        taints = [{"key": "broken", "effect": "NoSchedule"}]
        cluster.patch("Node", "node-0", body={"spec": {"taints": taints}})
    else:
        cluster.delete("Node", "node-0")
    cluster.wait_for(lambda: nomination(cluster, "b", "large"), equals="node-1")
    assert names(gated(cluster)) == ["large"]
    finish(cluster, *standing[1])
    assert cluster.wait_for(lambda: node_of(cluster, "b", "large")) == "node-1"


def test_overflow_shows_an_autoscaler_some_pods_of_each_tenant(cluster, installation):
    cluster.add_nodes(1, cpu=2, labels={"karpenter.sh/nodepool": "default"})
    cluster.create(*pods("a", 6), *pods("b", 6))
    controller = installation.start("--overflow=2")

    for running in (1, 2):
        cluster.wait_for(
            lambda: by_namespace(cluster.running()), equals={"a": running, "b": running}
        )
        cluster.wait_for(lambda: len(let_go(cluster)), equals=2 * running + 2)
        controller.catch_up()
        beyond = [each for each in let_go(cluster) if "nodeName" not in each["spec"]]
        assert by_namespace(beyond) == {"a": 1, "b": 1}
        assert not any("nominatedNodeName" in each["status"] for each in beyond)
        cluster.create(node(f"added-{running}", cpu=2))
    assert "autoscaler" not in controller.log()


def test_overflow_leaves_the_shares_fair(cluster, installation):
    """kube-scheduler gives each core that comes free to a pod that has overflowed."""
    cluster.add_nodes(1, cpu=16)
    cluster.create(*pods("a", 40), *pods("b", 40))
    controller = installation.start("--overflow=2", config={"tenants": {"a": {"weight": 7}}})

    def is_full():
        return len(cluster.running()) == 16 and len(let_go(cluster)) == 18

    cluster.wait_for(is_full)
    for each in cluster.running():
        finish(cluster, each)
        cluster.wait_for(is_full)
    controller.catch_up()
    assert len(cluster.running("b")) <= 2 + 2  # its share, and at most the overflow
    assert controller.metric("landed_elsewhere_total") == 0


def test_no_pod_overflows_for_which_the_scheduler_would_preempt(cluster, installation):
    cluster.add_nodes(1, cpu=2)
    add_priority_class(cluster, "high", 1000)
    add_priority_class(cluster, "polite", 1000, preemptionPolicy="Never")
    cluster.create(*pods("a", 2, nodeName="node-0"))
    cluster.create(*pods("b", 2, "high", priorityClassName="high"))
    controller = installation.start("--overflow=4")
    settles_at(controller, a=2)

    cluster.create(pod("b", "polite", priorityClassName="polite"))
    cluster.wait_for(lambda: names(let_go(cluster, "b")), equals=["polite"])
    assert len(cluster.running("a")) == 2


def test_an_autoscaler_without_overflow_and_a_quota_are_warned_of(cluster, installation):
    cluster.add_nodes(1)
    controller = installation.start()
    assert "--overflow" not in controller.log()
    assert "ResourceQuota" not in controller.log()

    cluster.create(node("scaled", labels={"karpenter.sh/nodepool": "default"}))
    cluster.create(manifest("v1", "ResourceQuota", "most", "a", spec={"hard": {"pods": "9"}}))
    cluster.wait_for(lambda: "--overflow" in controller.log())
    cluster.wait_for(lambda: "ResourceQuota" in controller.log())
    controller.catch_up()
    assert controller.log().count("--overflow") == 1


def test_a_pod_that_lands_on_another_node_is_counted(cluster, installation):
    """Only kube-scheduler knows that the port is taken on the node with the most room to spare."""
    listening = pods("a", 3)
    for each in listening:
        each["spec"]["containers"][0]["ports"] = [{"containerPort": 80, "hostPort": 80}]
    cluster.create(node("large", cpu=64), node("small-0", cpu=1), node("small-1", cpu=1))
    cluster.create(*listening)
    controller = installation.start()
    settles_at(controller, a=3)
    elsewhere = sum(
        each["metadata"]["annotations"]["fairalloc/node"] != each["spec"]["nodeName"]
        for each in cluster.running()
    )
    assert controller.metric("landed_elsewhere_total") == elsewhere > 0
