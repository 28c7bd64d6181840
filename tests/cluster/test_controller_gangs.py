"""No member of a gang goes until all can."""

import pytest

from tests.cluster.controller import add_tenants
from tests.cluster.manifests import manifest, node
from tests.cluster.tenants import finish, gang, names, node_of, pods, settles_at


@pytest.fixture(autouse=True)
def tenants(cluster, installation):
    add_tenants(cluster, "ml", "other")


def native_gang(cluster, size, count):
    spec = {"schedulingPolicy": {"gang": {"minCount": size}}}
    cluster.create(manifest("scheduling.k8s.io/v1beta1", "PodGroup", "train", "ml", spec=spec))
    return pods("ml", count, "train", schedulingGroup={"podGroupName": "train"})


@pytest.mark.parametrize("kind", ["labelled", "native"])
def test_a_gang_waits_for_all_its_members_and_for_room_for_all(cluster, installation, kind):
    cluster.add_nodes(2, cpu=2)
    members = native_gang(cluster, 4, 4) if kind == "native" else gang("ml", "train", 4, 4)
    controller = installation.start()
    cluster.create(*members[:3])
    settles_at(controller)

    in_the_way = cluster.create(*pods("other", 1))
    settles_at(controller, other=1)
    cluster.create(members[3])
    settles_at(controller, other=1)

    finish(cluster, in_the_way)
    settles_at(controller, ml=4)
    assert controller.metric("landed_elsewhere_total") == 0


def test_a_smaller_leader_goes_with_its_gang_wherever_it_fits(cluster, installation):
    cluster.add_nodes(2, cpu=8, gpus=8)
    cluster.create(*gang("ml", "train", 3, 2, cpu=8, gpus=8), *gang("ml", "train", 3, 1, "leader"))
    controller = installation.start()
    settles_at(controller)  # the workers would leave it no core

    cluster.create(node("small", cpu=1))
    settles_at(controller, ml=3)
    assert node_of(cluster, "ml", "leader-0") == "small"


def test_the_size_is_a_minimum_toward_which_succeeded_members_count(cluster, installation):
    cluster.add_nodes(1, cpu=3)
    cluster.create(*gang("ml", "train", 2, 4))
    controller = installation.start()
    settles_at(controller, ml=3)

    finish(cluster, *cluster.running("ml"))
    settles_at(controller, ml=1)


def test_a_gang_that_was_half_let_go_is_finished_first(cluster, installation):
    """By its weight the other tenant would get the room that the second half needs."""
    cluster.add_nodes(2, cpu=2)
    cluster.create(*pods("other", 4), *gang("ml", "train", 4, 4))
    for index in range(4):
        status = {"status": {"nominatedNodeName": f"node-{index // 2}"}}
        cluster.patch("Pod", f"train-{index}", "ml", subresource="status", body=status)
    for index in range(2):
        cluster.patch("Pod", f"train-{index}", "ml", body={"spec": {"schedulingGates": None}})
    cluster.wait_for(lambda: names(cluster.running()), equals=["train-0", "train-1"])

    settles_at(installation.start(config={"tenants": {"other": {"weight": 9}}}), ml=4)
