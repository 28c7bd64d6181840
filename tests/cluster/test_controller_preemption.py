"""One tenant holds the whole cluster, and an equal one asks for its half."""

import pytest

from tests.cluster.controller import add_tenants, gated
from tests.cluster.manifests import deployment, manifest, pod
from tests.cluster.tenants import (
    condition,
    gang,
    names,
    nomination,
    pods,
    seconds,
    settles_at,
    writes,
)

AT_ONCE = "--preempt", "--min-runtime=0"


@pytest.fixture(autouse=True)
def tenants(cluster, preempting):
    cluster.add_nodes(1, cpu=4)
    add_tenants(cluster, "holder", "claimant")


def evictions(cluster, **labels):
    return writes(cluster, resource="pods", subresource="eviction", **labels)


def test_nothing_is_evicted_without_the_flag_even_with_the_right(cluster, preempting):
    before = evictions(cluster)
    cluster.create(*pods("holder", 4, nodeName="node-0"), *pods("claimant", 4))
    config = {"tenants": {"claimant": {"guarantee": {"cpu": 2}}}}
    settles_at(preempting.start("--min-runtime=0", config=config), holder=4)
    assert evictions(cluster) == before


def test_the_pods_of_lowest_priority_are_evicted_down_to_the_fair_share(cluster, preempting):
    controller = preempting.start(*AT_ONCE)
    cluster.create(*pods("holder", 2, "cheap"))
    settles_at(controller, holder=2)
    cluster.create(*pods("holder", 2, "dear", priorityClassName="system-cluster-critical"))
    settles_at(controller, holder=4)

    cluster.create(*pods("claimant", 4))
    settles_at(controller, holder=2, claimant=2)
    assert names(cluster.running("holder")) == ["dear-0", "dear-1"]
    assert controller.metric("evictions_total") == 2


def test_room_that_is_being_freed_costs_no_more_victims_and_goes_to_no_replacement(
    cluster, preempting
):
    controller = preempting.start(*AT_ONCE)
    cluster.create(deployment("holder", "web", 4, stops_in=600, terminationGracePeriodSeconds=600))
    settles_at(controller, holder=4)
    before = evictions(cluster)

    cluster.create(pod("claimant", "large", cpu=2))
    cluster.wait_for(lambda: len(gated(cluster, "holder")), equals=2)  # the replacements
    cluster.wait_for(lambda: nomination(cluster, "claimant", "large"), equals="node-0")
    victims = [each for each in cluster.list("Pod") if "deletionTimestamp" in each["metadata"]]
    assert len(victims) == 2
    for name in names(victims):  # when the first has gone, a replacement would fit
        settles_at(controller, holder=2)
        cluster.delete("Pod", name, "holder", gracePeriodSeconds=0)
    settles_at(controller, holder=2, claimant=1)
    assert evictions(cluster) - before == 2


def test_a_disruption_budget_is_honoured_and_another_victim_found(cluster, preempting):
    spec = {"minAvailable": 3, "selector": {"matchLabels": {"guarded": "yes"}}}
    cluster.create(manifest("policy/v1", "PodDisruptionBudget", "guard", "holder", spec=spec))
    cluster.create(*pods("holder", 3, "guarded", labels={"guarded": "yes"}, nodeName="node-0"))
    last_choice = {"priorityClassName": "system-cluster-critical", "nodeName": "node-0"}
    cluster.create(pod("holder", "unguarded", **last_choice), *pods("claimant", 2))

    def healthy():
        return cluster.get("PodDisruptionBudget", "guard", "holder")["status"]["currentHealthy"]

    cluster.wait_for(healthy, equals=3)
    before = evictions(cluster, code="429")
    controller = preempting.start(*AT_ONCE)
    settles_at(controller, holder=3, claimant=1)
    assert names(cluster.running("holder")) == ["guarded-0", "guarded-1", "guarded-2"]
    assert evictions(cluster, code="429") - before == 3  # none is asked for twice
    assert controller.metric("evictions_total") == 1


def test_a_pod_is_evicted_only_after_the_min_runtime(cluster, preempting):
    def first_bound(namespace):
        scheduled = (condition(each, "PodScheduled") for each in cluster.running(namespace))
        return min(seconds(each["lastTransitionTime"]) for each in scheduled)

    controller = preempting.start("--preempt", "--min-runtime=5")
    cluster.create(*pods("holder", 4))
    cluster.wait_for(lambda: len(cluster.running()), equals=4)
    start = first_bound("holder")
    cluster.create(*pods("claimant", 2))
    settles_at(controller, holder=2, claimant=2)
    assert first_bound("claimant") - start >= 5


def test_a_budget_that_allows_part_of_a_gang_spares_all_of_it(cluster, preempting):
    term = {"key": "fairalloc/gang", "operator": "In", "values": ["first", "second"]}
    spec = {"minAvailable": 3, "selector": {"matchExpressions": [term]}}
    cluster.create(manifest("policy/v1", "PodDisruptionBudget", "guard", "holder", spec=spec))
    controller = preempting.start(*AT_ONCE)
    cluster.create(*gang("holder", "first", 2, 2), *gang("holder", "second", 2, 2))

    def allowed():
        return cluster.get("PodDisruptionBudget", "guard", "holder")["status"]["disruptionsAllowed"]

    cluster.wait_for(allowed, equals=1)
    cluster.create(pod("claimant", "one"))
    cluster.wait_for(lambda: controller.log().count("its whole gang"), equals=2)
    settles_at(controller, holder=4)
    assert controller.metric("evictions_total") == 0


def test_a_gang_is_evicted_whole(cluster, preempting):
    controller = preempting.start(*AT_ONCE)
    cluster.create(*gang("holder", "first", 2, 2), *gang("holder", "second", 2, 2))
    settles_at(controller, holder=4)
    cluster.create(pod("claimant", "one"))
    settles_at(controller, holder=2, claimant=1)
    assert (
        len({each["metadata"]["labels"]["fairalloc/gang"] for each in cluster.running("holder")})
        == 1
    )
