"""kube-scheduler gives the next free room to the pods that were let go beyond the room."""

from tests.controller.simulated import Cluster, Controller


def test_free_room_is_left_to_them_until_they_have_had_time_to_bind(client):
    cluster = Cluster(1)
    ending = cluster.submit("b", 8, nodeName="n0")
    for _ in range(12):
        cluster.submit("a")
    controller = Controller(cluster, client, overflow=2)
    controller.run(2)
    cluster.changed(cluster.pods.pop(ending["metadata"]["uid"]), event="delete")
    controller.run(3, seconds=4)
    assert cluster.held("a") == 6
    controller.tick()
    assert cluster.held("a") == 8


def test_they_come_from_the_tenants_that_are_below_their_fair_share(client):
    cluster = Cluster(1)
    for tenant in "aaaaaabb":
        cluster.submit(tenant, nodeName="n0")
    for tenant in "ab" * 8:
        cluster.submit(tenant)
    Controller(cluster, client, overflow=2).run(2)
    assert [len(cluster.waiting(tenant)) for tenant in "ab"] == [8, 6]
