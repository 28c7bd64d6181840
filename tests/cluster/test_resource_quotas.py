"""Closed loops under real quota admission: plan, apply, let the workloads react, and plan again."""

import pytest

from tests.cli.clusters import random_cluster, random_config
from tests.cluster.api import ApiError
from tests.cluster.documented_steps import plan_and_apply
from tests.cluster.manifests import GPU, deployment, job, manifest, pod


@pytest.fixture
def replan(cluster, address):
    def replan(config=None):
        warnings = plan_and_apply(cluster, address, "resource-quota", config)
        wait_until_enforced(cluster)
        return warnings

    return replan


@pytest.fixture
def two_tenants(cluster):
    """Equals, on 96 cpu and 8 GPUs."""
    cluster.add_nodes(2, cpu=48, memory="256Gi", gpus=4)
    cluster.add_namespaces("a", "b")


def wait_until_enforced(cluster):
    """Admission reads a quota's status, which a controller copies from its spec."""

    def lagging():
        quotas = cluster.list("ResourceQuota")
        return [each for each in quotas if each["status"].get("hard") != each["spec"]["hard"]]

    cluster.wait_for(lagging, equals=[])


def wait_until_running(cluster, **pods):
    cluster.wait_for(lambda: {name: len(cluster.running(name)) for name in pods}, equals=pods)


def wait_until_uncharged(cluster, namespace):
    def charged():
        return cluster.get("ResourceQuota", "fairalloc", namespace)["status"]["used"]

    cluster.wait_for(lambda: set(charged().values()), equals={"0"})


def quota(cluster, namespace, resource="cpu"):
    hard = cluster.get("ResourceQuota", "fairalloc", namespace)["spec"]["hard"]
    return hard[f"requests.{resource}"]


def set_quotas(cluster, **cpus):
    """As an earlier plan could have left them."""
    for namespace, cpu in cpus.items():
        spec = {"hard": {"requests.cpu": str(cpu)}}
        cluster.create(manifest("v1", "ResourceQuota", "fairalloc", namespace, spec=spec))
    wait_until_enforced(cluster)


def test_equal_tenants_that_both_want_more_end_up_equal(cluster, two_tenants, replan):
    set_quotas(cluster, a=92, b=4)
    cluster.create(*(deployment(name, "work", 30, cpu=4) for name in "ab"))
    wait_until_running(cluster, a=23, b=1)

    for _ in range(2):
        replan()
    assert (quota(cluster, "a"), quota(cluster, "b")) == ("48", "48")
    cluster.delete("Pod", namespace="a")  # a quota evicts nobody, so the pods have to turn over
    wait_until_running(cluster, a=12, b=12)

    replan()
    assert (quota(cluster, "a"), quota(cluster, "b")) == ("48", "48")


def test_demand_that_no_dump_shows_is_not_locked_out(cluster, two_tenants, replan):
    """Nothing records a bare pod that was refused."""
    set_quotas(cluster, a=92, b=4)
    cluster.create(pod("a", "one", cpu=48), pod("a", "two", cpu=44), pod("b", "one", cpu=4))
    wait_until_running(cluster, a=2, b=1)
    with pytest.raises(ApiError, match="exceeded quota"):
        cluster.create(pod("b", "more", cpu=44))

    replan()
    cluster.create(pod("b", "more", cpu=44))
    assert quota(cluster, "b") == "48"


@pytest.mark.parametrize("has_notebook", [True, False])
def test_a_pause_between_two_jobs_costs_no_gpus(cluster, two_tenants, replan, has_notebook):
    cluster.create(deployment("b", "web", 2), job("a", "first", pods=8, gpus=1))
    if has_notebook:
        cluster.create(pod("a", "notebook"))
    wait_until_running(cluster, a=8 + has_notebook, b=2)
    replan()
    assert quota(cluster, "a", GPU) == "8"

    cluster.delete("Job", "first", "a")
    cluster.wait_for(lambda: len(cluster.list("Pod", "a")), equals=int(has_notebook))
    replan()
    assert int(quota(cluster, "a", GPU)) >= 4

    cluster.create(job("a", "second", pods=8, gpus=1))
    cluster.wait_for(lambda: len(cluster.running("a")) >= 4 + has_notebook)
    replan()
    wait_until_running(cluster, a=8 + has_notebook)


def test_a_pod_above_the_entitlement_starts_on_a_quiet_cluster(cluster, replan):
    cluster.add_nodes(2, cpu=48)
    cluster.add_namespaces(*"abcdef")
    cluster.create(*(deployment(name, "web") for name in "abcdef"))
    cluster.wait_for(lambda: len(cluster.running()), equals=6)
    replan()
    assert quota(cluster, "a") == "16"

    cluster.create(job("a", "large", cpu=20))
    cluster.wait_for(lambda: cluster.list("Event", "a", fields="reason=FailedCreate"))
    replan()
    wait_until_running(cluster, a=2)


def test_a_quiet_tenant_can_roll_out_beside_a_greedy_one(cluster, two_tenants, replan):
    surge = {"strategy": {"rollingUpdate": {"maxUnavailable": 0, "maxSurge": 1}}}
    cluster.create(deployment("b", "web", 2, cpu=2, spec=surge))
    wait_until_running(cluster, b=2)
    cluster.create(deployment("a", "batch", 20, cpu=10))
    wait_until_running(cluster, a=8)
    for _ in range(2):
        replan()

    cluster.apply(deployment("b", "web", 2, cpu=2, spec=surge, labels={"version": "2"}))
    cluster.wait_for(lambda: len(cluster.running("b", labels="version=2")), equals=2)
    wait_until_running(cluster, b=2)


def test_a_mistyped_selector_does_not_grow_the_quota(cluster, two_tenants, replan):
    cluster.create(*(deployment(name, "web", 2, cpu=4) for name in "ab"))
    wait_until_running(cluster, a=2, b=2)
    replan()
    before = quota(cluster, "a")

    cluster.create(deployment("a", "typo", 50, cpu=8, nodeSelector={"pool": "gup"}))
    cluster.wait_for(lambda: "ReplicaFailure" in str(cluster.get("Deployment", "typo", "a")))
    for _ in range(2):
        replan()
        assert quota(cluster, "a") == before


def test_a_tenant_in_the_config_needs_no_pods(cluster, two_tenants, replan):
    cluster.create(deployment("a", "web", 2))
    wait_until_running(cluster, a=2)
    replan({"tenants": {"b": {"weight": 3}}})
    cluster.create(*(pod("b", f"p{index}", cpu=36, gpus=3) for index in range(2)))
    wait_until_running(cluster, b=2)


def test_a_limit_range_that_is_there_stays_in_charge(cluster, replan):
    cluster.add_nodes(1, cpu=4)
    cluster.add_namespaces("a")
    pods = [pod("a", "bare", cpu=0, memory=0), pod("a", "sized", cpu=4, memory=0)]
    cluster.create(*pods)
    limits = [{"type": "Container", "defaultRequest": {"cpu": "3"}}]
    cluster.create(manifest("v1", "LimitRange", "theirs", "a", spec={"limits": limits}))
    replan()

    create_again(cluster, pods)
    (container,) = cluster.get("Pod", "bare", "a")["spec"]["containers"]
    assert container["resources"]["requests"] == {"cpu": "3", "memory": "1Mi"}


@pytest.mark.parametrize("seed", range(1, 6))
def test_where_all_fits_no_pod_is_refused(cluster, replan, seed):
    items = random_cluster(seed)
    pods = [runnable(item) for item in items if item["kind"] == "Pod"]
    namespaces = {each["metadata"]["namespace"] for each in pods}
    cluster.add_namespaces(*namespaces)
    cluster.create(*(item for item in items if item["kind"] == "Node"), *pods)
    replan(random_config(seed, items, limits=False))

    limited = {each["metadata"]["namespace"] for each in cluster.list("ResourceQuota")}
    assert limited == namespaces - {"kube-system"}
    create_again(cluster, pods)
    assert len(cluster.list("Pod")) == len(pods)


def create_again(cluster, pods):
    """Raises if admission refuses one."""
    for each in cluster.list("ResourceQuota"):
        namespace = each["metadata"]["namespace"]
        cluster.delete("Pod", namespace=namespace, gracePeriodSeconds=0)
        wait_until_uncharged(cluster, namespace)
        cluster.create(*(item for item in pods if item["metadata"]["namespace"] == namespace))


def runnable(item):
    """Adds to a pod of `random_cluster` what the API server insists on."""
    (container,) = item["spec"]["containers"]
    requests = container["resources"]["requests"]
    limits = {GPU: requests[GPU]} if GPU in requests else {}
    container = container | {"image": "none", "resources": {"requests": requests, "limits": limits}}
    # The garbage collector can't look up an owner of an unknown version, and so spares the pod.
    owners = [
        owner | {"apiVersion": "apps/v0", "uid": "none"}
        for owner in item["metadata"].get("ownerReferences", [])
    ]
    return item | {
        "metadata": item["metadata"] | {"ownerReferences": owners},
        "spec": item["spec"] | {"containers": [container]},
    }
