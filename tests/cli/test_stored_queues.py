"""What a plan keeps of the queues and flavors that a cluster has."""

import json

import pytest

from tests.cli.clusters import GPU, dump, node, pods
from tests.cli.volcano_model import amounts

ONE_NODE = [node("n", cpu=16), *pods("a", on="n", cpu=4)]
TWO_POOLS = [
    node("plain", cpu=16, labels={"group": "plain"}),
    node("fast", cpu=16, labels={"group": "fast", "disk": "ssd"}),
]
APPLIED = "kubectl.kubernetes.io/last-applied-configuration"


def kueue(kind, name, metadata=None, **spec):
    metadata = {"name": name, **(metadata or {})}
    return {
        "apiVersion": "kueue.x-k8s.io/v1beta2",
        "kind": kind,
        "metadata": metadata,
        "spec": spec,
    }


def volcano(name, metadata=None, **spec):
    return kueue("Queue", name, metadata, **spec) | {"apiVersion": "scheduling.volcano.sh/v1beta1"}


def groups(resource="cpu", **flavors):
    rows = [
        {"name": name, "resources": [{"name": resource, **row}]} for name, row in flavors.items()
    ]
    return [{"coveredResources": [resource], "flavors": rows}]


def rows(spec, resource="cpu"):
    """By flavor, in their order."""
    (group,) = spec["resourceGroups"]
    return {
        flavor["name"]: {key: value for key, value in row.items() if key != "name"}
        for flavor in group["flavors"]
        for row in flavor["resources"]
        if row["name"] == resource
    }


def test_a_capability_outlasts_a_pool_that_is_scaled_to_zero(printed):
    capability = {"cpu": "200", GPU: "16"}
    output = printed("volcano", [*ONE_NODE, volcano("a", capability=capability)])
    assert output.specs("Queue")["a"]["capability"] == capability
    assert "only today's nodes" in output.warnings


def test_volcanos_leaves_get_the_order_of_the_tree(printed):
    items = [*ONE_NODE, *pods("b", cpu=1), *pods("c", cpu=1)]
    tenants = {
        "a": {"parent": "prod"},
        "b": {"parent": "dev"},
        "c": {"parent": "dev", "priority": -1},
    }
    config = {"groups": {"prod": {"priority": 10}, "dev": {}}, "tenants": tenants}
    specs = printed("volcano", items, config=config).specs("Queue")
    assert [specs[name].get("priority", 0) for name in "abc"] == [2, 1, 0]


def test_a_capability_of_no_cpu_is_no_limit(plan):
    tenant = plan([*ONE_NODE, volcano("a", capability={"cpu": 0, GPU: 0})])["tenants"]["a"]
    assert (tenant["limit"], tenant["quota"]["cpu"]) == ({GPU: 0}, 16)


def test_hierarchy_annotations_are_named(plan):
    queue = volcano("a", {"annotations": {"volcano.sh/hierarchy": "root/x/a"}})
    warnings = plan([*ONE_NODE, queue])["warnings"]
    assert ("not-understood", "a") in [(each["reason"], each["tenant"]) for each in warnings]


def test_a_queue_keeps_its_fields_in_both_passes(printed):
    kept = {
        "reclaimable": False,
        "priority": 50,
        "extendClusters": [{"name": "far", "weight": 2}],
        "novelty": "x",
    }
    queue = volcano("a", {"labels": {"team": "007"}}, deserved={"cpu": 99}, **kept)
    output = printed("volcano", [*ONE_NODE, queue])
    assert len(output.objects) == 2
    for each in output.objects:
        assert kept.items() <= each["spec"].items()
        assert each["metadata"]["labels"]["team"] == "007"
    assert "does not know novelty of a" in output.warnings
    assert "keeps reclaimable: false" in output.warnings


def test_reclaim_comes_back_after_half_an_update(printed):
    interim, _ = printed("volcano", [*ONE_NODE, volcano("a", deserved={"cpu": 99})]).objects
    assert not interim["spec"]["reclaimable"]
    assert printed("volcano", [*ONE_NODE, interim]).specs("Queue")["a"]["reclaimable"]


def test_an_edit_after_a_plan_stays(printed, plan):
    config = {"tenants": {"a": {"weight": 0.5, "limit": {"cpu": 8}}}}
    (queue,) = printed("volcano", ONE_NODE, config=config).objects
    queue["spec"]["capability"]["cpu"] = "6"
    tenant = plan([*ONE_NODE, queue])["tenants"]["a"]
    assert (tenant["weight"], tenant["limit"]) == (0.5, {"cpu": 6})


def test_a_cluster_queue_keeps_its_policies_and_flavors(printed):
    kept = {
        "cohortName": "org",
        "namespaceSelector": {},
        "queueingStrategy": "StrictFIFO",
        "admissionChecksStrategy": {"admissionChecks": [{"name": "budget"}]},
    }
    borrowing = {"borrowWithinCohort": {"policy": "LowerPriority", "maxPriorityThreshold": 100}}
    quotas = groups(second={"nominalQuota": 1}, first={"nominalQuota": 1})
    items = [
        *TWO_POOLS,
        *pods("a", cpu=1),
        kueue("ResourceFlavor", "first", nodeLabels={"group": "fast"}),
        kueue("ResourceFlavor", "second", nodeLabels={"group": "plain"}),
        kueue("ClusterQueue", "a", resourceGroups=quotas, preemption=borrowing, **kept),
        kueue("LocalQueue", "a", {"namespace": "a"}, clusterQueue="a", stopPolicy="Hold"),
    ]
    output = printed("kueue", items)
    spec = output.specs("ClusterQueue")["a"]
    assert kept.items() <= spec.items()
    assert spec["preemption"] == borrowing | {"reclaimWithinCohort": "Any"}
    assert list(rows(spec).items()) == [(f, {"nominalQuota": "16"}) for f in ("second", "first")]
    assert output.specs("ResourceFlavor") == {}
    assert output.specs("LocalQueue")["a"]["stopPolicy"] == "Hold"


def test_the_words_of_v1beta1_are_translated(printed):
    old = {
        "cohort": "org",
        "admissionChecks": ["x"],
        "flavorFungibility": {"whenCanBorrow": "Borrow"},
    }
    spec = printed("kueue", [*ONE_NODE, kueue("ClusterQueue", "a", **old)]).specs("ClusterQueue")[
        "a"
    ]
    assert spec.keys() & old.keys() == {"flavorFungibility"}
    assert spec["flavorFungibility"] == {"whenCanBorrow": "MayStopSearch"}
    assert spec["admissionChecksStrategy"] == {"admissionChecks": [{"name": "x"}]}


@pytest.mark.parametrize(
    ("applied", "reclaim"),
    [({}, "Any"), ({"reclaimWithinCohort": "Never"}, "Never"), (None, "Never")],
)
def test_never_stays_unless_it_is_known_to_be_the_default(printed, applied, reclaim):
    annotations = (
        {} if applied is None else {APPLIED: json.dumps({"spec": {"preemption": applied}})}
    )
    queue = kueue(
        "ClusterQueue",
        "a",
        {"annotations": annotations},
        preemption={"reclaimWithinCohort": "Never"},
    )
    output = printed("kueue", [*ONE_NODE, queue])
    assert output.specs("ClusterQueue")["a"]["preemption"] == {"reclaimWithinCohort": reclaim}
    assert ("keeps reclaimWithinCohort" in output.warnings) == (reclaim == "Never")


def test_without_a_cohort_a_nominal_quota_is_a_limit(printed):
    items = [node("n", cpu=64, gpu=8)]
    for name, cap in ("a", 7), ("b", 1):
        quotas = groups(GPU, f={"nominalQuota": cap})
        items += [*pods(name, 8, gpu=1), kueue("ClusterQueue", name, resourceGroups=quotas)]
    output = printed("kueue", items)
    assert [rows(spec, GPU)["default"] for spec in output.specs("ClusterQueue").values()] == [
        {"nominalQuota": cap, "borrowingLimit": "0"} for cap in "71"
    ]
    assert "a loses the flavor f" in output.warnings


@pytest.mark.parametrize("flavor", ["default", "gone"])
def test_a_cohort_keeps_its_borrowing_limit(printed, flavor):
    quotas = groups(**{flavor: {"nominalQuota": 0, "borrowingLimit": 0}})
    stored = [
        kueue("ClusterQueue", "a", cohortName="research"),
        kueue("Cohort", "research", parentName="org", resourceGroups=quotas),
    ]
    for _ in range(2):
        output = printed("kueue", ONE_NODE + stored)
        spec, stored = output.specs("Cohort")["research"], output.objects
        assert rows(spec) == {"default": {"nominalQuota": "0", "borrowingLimit": "0"}}


@pytest.mark.parametrize("top", ["fairalloc", "everyone"])
def test_the_top_cohort_is_the_root(printed, top):
    items = [*ONE_NODE, kueue("ClusterQueue", "a", cohortName=top)]
    output = printed("kueue", items, "--name", top)
    assert output.specs("ClusterQueue")["a"]["cohortName"] == top
    assert output.specs("Cohort") == {}


def test_warns_of_a_flavor_that_lacks_a_selected_label(printed):
    items = [*TWO_POOLS, *pods("a", cpu=1), *pods("a", cpu=1, selector={"disk": "ssd"})]
    warnings = printed("kueue", items).warnings
    assert "jobs of a to the flavor default" in warnings
    assert "to the flavor ssd" not in warnings


def test_a_flavor_tolerates_the_taint_of_its_device(printed):
    items = [node("g", cpu=8, gpu=4, taint=GPU), *pods("a", gpu=1, tolerates=GPU)]
    (spec,) = printed("kueue", items).specs("ResourceFlavor").values()
    assert spec == {"tolerations": [{"key": GPU, "operator": "Exists", "effect": "NoSchedule"}]}


def test_more_pairs_than_kueue_allows(error_of):
    devices = {f"example.com/d{index}": 1 for index in range(7)}
    items = [*(node(f"n{index}", cpu=1, **devices) for index in range(60)), *pods("a", **devices)]
    flags = "--manifests", "kueue", "--pool-label", "kubernetes.io/hostname"
    assert "540 pairs" in error_of("plan", "-", *flags, stdin=dump(items))


@pytest.mark.parametrize("then", [None, {"group": "plain"}, {"disk": "ssd"}])
@pytest.mark.parametrize("first", [None, {"disk": "ssd"}])
def test_flavors_do_not_change_with_the_pods(printed, first, then):
    earlier = printed("kueue", [*TWO_POOLS, *pods("a", cpu=1), *pods("b", cpu=1, selector=first)])
    for each in earlier.objects:  # as 0.2 wrote them
        each["metadata"].get("annotations", {}).pop("fairalloc/written", None)
    work = pods("a", cpu=1, selector=then)
    later = printed("kueue", TWO_POOLS + work + earlier.objects)
    assert later.specs("ResourceFlavor") == earlier.specs("ResourceFlavor")
    assert rows(later.specs("ClusterQueue")["a"]).keys() == earlier.specs("ResourceFlavor").keys()


def test_a_flavor_without_nodes_keeps_its_quota(printed):
    quotas = groups(GPU, spot={"nominalQuota": 16})
    items = [
        *ONE_NODE,
        kueue("ResourceFlavor", "spot", nodeLabels={"group": "spot"}),
        kueue("ClusterQueue", "a", cohortName="org", resourceGroups=quotas),
    ]
    output = printed("kueue", items)
    assert rows(output.specs("ClusterQueue")["a"], GPU)["spot"] == {"nominalQuota": "16"}
    assert "keeps its quota in the flavor spot" in output.warnings


@pytest.mark.parametrize(("limit", "waiting"), [(14, 9), (20, 0)])
def test_a_limit_is_split_so_that_it_covers_what_runs(printed, limit, waiting):
    running = pods("a", 14, on="plain", cpu=1, selector={"group": "plain"})
    items = [*TWO_POOLS, *running, *pods("b", on="fast", cpu=1), *pods("c", on="fast", cpu=1)]
    items += pods("a", waiting, cpu=1)
    config = {"tenants": {"a": {"limit": {"cpu": limit}}}}
    spec = printed("kueue", items, "--pool-label", "group", config=config).specs("ClusterQueue")[
        "a"
    ]
    most = {flavor: amounts(row).total() for flavor, row in rows(spec).items()}
    assert most["plain"] >= 14_000
    assert sum(most.values()) == limit * 1000
