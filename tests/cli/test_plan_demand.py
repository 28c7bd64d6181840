"""What a plan takes a tenant to want, when pods alone would mislead it."""

import pytest

from tests.cli.clusters import GPU, node, pods
from tests.cli.test_plan import column, warned

KUEUE, VOLCANO = "kueue.x-k8s.io/v1beta2", "scheduling.volcano.sh/v1beta1"
TEMPLATE = {"spec": pods("a", cpu=2)[0]["spec"]}
RUNNING = pods("a", on="n", cpu=2)


def changed(items, part, **fields):
    return [item | {part: item[part] | fields} for item in items]


def owned(items, kind, name="x"):
    return changed(items, "metadata", ownerReferences=[{"kind": kind, "name": name}])


def thing(version, kind, status=None, **spec):
    metadata = {"namespace": "a", "name": "x"}
    return [
        {"apiVersion": version, "kind": kind, "metadata": metadata, "spec": spec, "status": status}
    ]


def replicated(kind, replicas=5, **status):
    return thing("apps/v1", kind, status, replicas=replicas, template=TEMPLATE)


def job(status=None, **spec):
    return thing("batch/v1", "Job", status, template=TEMPLATE, **spec)


def workload(status=None, **spec):
    return thing(KUEUE, "Workload", status, podSets=[{"count": 3, "template": TEMPLATE}], **spec)


def pod_group(phase="Pending"):
    amounts = {"cpu": "8", "requests.cpu": "8", "count/pods": "4", "pods": "4"}
    return thing(VOLCANO, "PodGroup", {"phase": phase}, minMember=4, minResources=amounts)


def reached(condition):
    return {"conditions": [{"type": condition, "status": "True"}]}


IN_GROUP = changed(RUNNING, "metadata", annotations={"scheduling.k8s.io/group-name": "x"})
DEMANDS = {
    "deployment": (replicated("Deployment") + owned(RUNNING * 2, "ReplicaSet", "x-5d8f"), 10),
    "namesake": (replicated("Deployment") + owned(RUNNING, "ReplicaSet", "x-y-5d8f"), 12),
    "surge": (replicated("Deployment", 1) + owned(RUNNING * 2, "ReplicaSet", "x-5d8f"), 4),
    "stateful set": (replicated("StatefulSet") + owned(RUNNING, "StatefulSet"), 10),
    "by status": (thing("apps/v1", "Deployment", {"replicas": 1}, template=TEMPLATE) + RUNNING, 2),
    "vast": (replicated("Deployment", 2 * 10**9), 4 * 10**9),
    "suspended job": (job(parallelism=4, suspend=True), 8),
    "last completions": (job({"succeeded": 9}, parallelism=4, completions=10), 2),
    "failed job": (job(reached("Failed"), parallelism=4), 0),
    "workload": (workload(), 6),
    "inactive workload": (workload(active=False), 0),
    "admitted workload": (workload(reached("Admitted")) + RUNNING * 3, 6),
    "job and its workload": (job(parallelism=3) + owned(workload(), "Job"), 6),
    "job set": (owned(job(parallelism=3) + workload(), "JobSet", "set"), 6),
    "gated pods": (owned(workload(), "Pod") + pods("a", 3, cpu=2), 6),
    "pod group": (pod_group() + IN_GROUP, 8),
    "completed pod group": (pod_group("Completed"), 0),
    "job and its pod group": (job(parallelism=4) + owned(pod_group(), "Job"), 8),
    "workload and pod group": (owned(workload() + pod_group(), "MPIJob"), 8),
}


@pytest.mark.parametrize("case", DEMANDS)
def test_what_waits_outside_of_pods_is_asked_for_once(plan, case):
    items, cores = DEMANDS[case]
    result = plan([node("n", cpu=64), *pods("a", on="n", cpu=1), *items])
    assert column(result, "requested") == {"a": 1 + cores}


def test_a_quota_that_is_used_up_is_not_called_uncontended(plan):
    items = [node("n", cpu=96), *RUNNING * 2, *pods("b", 46, on="n", cpu=2)]
    result = plan(items + thing("v1", "ResourceQuota", hard={"requests.cpu": "5"}))
    assert (result["contended"], warned(result)) == (True, [("quota-used-up", "a")])
    assert "not contended" not in result["verdict"]
    assert column(result, "quota") == {"a": 48, "b": 92}
    assert column(result, "nominal") == {"a": 48, "b": 48}
    assert result["overcommitted"]
    assert not plan(items + thing("v1", "ResourceQuota", hard={"cpu": "6"}))["contended"]


def test_pods_that_fit_no_node_change_no_quota(plan):
    items = [node("n", cpu=96), *RUNNING, *pods("b", on="n", cpu=2)]
    mistyped = pods("a", 40, selector={"zoen": "x"}, cpu=4)
    assert plan(items + mistyped)["tenants"] == plan(items)["tenants"]


def test_idle_gpus_stay_open_and_a_tenant_of_the_config_needs_no_pods(plan):
    items = [node("n", cpu=16), node("g", cpu=32, gpu=8, taint=GPU), *pods("web", on="n", cpu=1)]
    result = plan(items, config={"tenants": {"ml": {"limit": {GPU: 4}}}})
    assert column(result, "quota", GPU) == {"ml": 4, "web": 4}
    assert column(result, "nominal", GPU) == {"ml": 4, "web": 4}
    assert warned(result) == [("unknown-namespace", "ml")]


def test_a_queue_keeps_its_gpus_while_no_pod_tolerates_their_nodes(plan):
    items = [node("n", cpu=16), node("g", cpu=32, gpu=8, taint=GPU), *pods("x", on="n", cpu=1)]
    queue = thing(VOLCANO, "Queue", deserved={GPU: "8"})
    assert column(plan(items + queue), "nominal", GPU) == {"x": 8}


def test_a_tenant_that_wants_its_entitlement_owns_it_before_an_idle_one(plan):
    items = [node("n", cpu=90), *pods("busy", 90, cpu=1), *pods("idle"), *pods("sure")]
    result = plan(items, config={"tenants": {"sure": {"guarantee": {"cpu": 50}}}})
    assert column(result, "nominal") == {"busy": 30, "idle": 10, "sure": 50}


def test_a_terminating_pod_asks_for_nothing(plan):
    old = changed(pods("web", on="lost", cpu=4), "metadata", deletionTimestamp="2026-01-01")
    items = [node("up", cpu=16), node("lost", cpu=16, ready=False), *old]
    result = plan(items + pods("web", on="up", cpu=4) + pods("db", 3, on="up", cpu=4))
    assert (column(result, "grant"), result["contended"]) == ({"db": 12, "web": 4}, False)


def test_a_pod_on_a_lost_device_still_holds_its_cores(plan):
    items = [node("g", cpu=16), *pods("ml", on="g", cpu=12, gpu=1)]
    items += pods("web", on="g", cpu=4) + pods("web", 3, cpu=4)
    result = plan(items)
    assert column(result, "running") == {"ml": 12, "web": 4}
    assert column(result, "grant") == {"ml": 8, "web": 8}


def test_a_node_under_pressure_counts_for_the_pods_on_it(plan):
    items = [node("a", cpu=16), node("b", cpu=16, taint="node.kubernetes.io/disk-pressure")]
    result = plan(items + pods("web", 3, on="a", cpu=4) + pods("db", 3, on="b", cpu=4))
    assert (column(result, "grant"), warned(result)) == ({"db": 12, "web": 12}, [])


def test_a_platforms_namespaces_are_overhead_unless_the_config_lists_them(plan):
    items = [node("n", cpu=8), *RUNNING, *pods("openshift-ingress", on="n", cpu=1)]
    assert column(plan(items), "quota") == {"a": 7}
    assert len(plan(items, config={"tenants": {"openshift-ingress": {}}})["tenants"]) == 2


@pytest.mark.parametrize(("cores", "limit", "spare"), [(16, 99, 2), (64, 99, 12), (64, 18, 4)])
def test_pods_of_negative_priority_take_only_what_is_left(plan, cores, limit, spare):
    items = [node("n", cpu=cores), *pods("shop", 7, on="n", cpu=2)]
    items += changed(pods("spare", 6, cpu=2), "spec", priority=-10)
    config = {"groups": {"g": {"limit": {"cpu": limit}}}}
    config["tenants"] = {name: {"parent": "g"} for name in ("shop", "spare")}
    assert column(plan(items, config=config), "grant") == {"shop": 14, "spare": spare}


def test_a_quota_has_room_for_one_pod(plan):
    items = [node("n", cpu=96, gpu=8), *pods("a", on="n", gpu=8), *pods("b", gpu=8)]
    assert column(plan(items), "quota", GPU) == {"a": 8, "b": 8}


def test_a_gpu_that_is_held_by_annotation_is_named(plan):
    sharing = changed(RUNNING, "metadata", annotations={"gpu-fraction": "0.5"})
    assert warned(plan([node("n", cpu=8, gpu=2), *sharing])) == [("devices-not-counted", "a")]


def test_a_cut_in_one_pool_is_named_though_the_total_stays(plan):
    items = [node(model, cpu=32, gpu=4, labels={"model": model}) for model in ("fast", "slow")]
    for tenant, model, running in (
        ("red", "fast", 3),
        ("red", "slow", 1),
        ("blue", "fast", 1),
        ("blue", "slow", 3),
    ):
        wish = {"selector": {"model": model}, "gpu": 1}
        items += pods(tenant, running, on=model, **wish) + pods(tenant, 4 - running, **wish)
    cuts = [w["message"] for w in plan(items)["warnings"] if w["reason"] == "below-running-in-pool"]
    assert cuts == [
        f"{tenant} runs 3 {GPU} in the pool {pool}, but is granted 2 {GPU} there"
        for tenant, pool in (("blue", "slow"), ("red", "fast"))
    ]
