"""What `plan --manifests` prints, against models of what each target does with it."""

import copy
import json
import random
from collections import Counter

import pytest
import yaml

from tests.cli.clusters import GPU, dump, node, pods, random_cluster, random_config
from tests.cli.schemas import CRDS, check_against_crd, check_built_in
from tests.cli.volcano_model import Volcano, amounts

TARGETS = "resource-quota", "volcano", "kueue"


def namespaced(kind, namespace, **spec):
    metadata = {"name": "theirs", "namespace": namespace}
    return {"apiVersion": "v1", "kind": kind, "metadata": metadata, "spec": spec}


def unfinished_pods(items):
    done = "Succeeded", "Failed"
    return [i for i in items if i["kind"] == "Pod" and i["status"].get("phase") not in done]


def requests(pod):
    """Of each container, and then of each init container."""
    return [
        [
            amounts({**stated.get("limits", {}), **stated.get("requests", {})})
            for stated in (container.get("resources", {}) for container in pod["spec"].get(key, []))
        ]
        for key in ("containers", "initContainers")
    ]


def check_kueue(items, output):
    """Each flavor selects nodes of its own, and each running pod has one with its resources."""
    flavors, queues = output.specs("ResourceFlavor"), output.specs("ClusterQueue")
    nodes = {i["metadata"]["name"]: i["metadata"]["labels"] for i in items if i["kind"] == "Node"}
    selected = {
        flavor: {
            n for n, labels in nodes.items() if spec.get("nodeLabels", {}).items() <= labels.items()
        }
        for flavor, spec in flavors.items()
    }
    exact = [
        names for flavor, names in selected.items() if f"pool {flavor} apart" not in output.warnings
    ]
    assert all(selected.values())
    assert sum(map(len, exact)) == len(set().union(*exact))
    assert output.specs("LocalQueue") == {name: {"clusterQueue": name} for name in queues}
    for pod in unfinished_pods(items):
        queue, host = queues.get(pod["metadata"]["namespace"]), pod["spec"].get("nodeName")
        owners = {owner["kind"] for owner in pod["metadata"].get("ownerReferences", [])}
        if queue and host and not owners & {"DaemonSet", "Node"}:
            (group,) = queue["resourceGroups"]
            assert set(sum(requests(pod)[0], Counter())) <= set(group["coveredResources"])
            assert any(host in selected[flavor["name"]] for flavor in group["flavors"])
            assert queue["cohortName"]
            assert queue["preemption"] == {"reclaimWithinCohort": "Any"}


def check_quotas_cover_requests(plan, quotas, volcano, kueue):
    for tenant in plan["tenants"]:
        hard = quotas.specs("ResourceQuota")[tenant["name"]]["hard"]
        hard = amounts({key.removeprefix("requests."): amount for key, amount in hard.items()})
        assert amounts(tenant["requested"]) <= hard
        nominal = Counter()
        for flavor in kueue.specs("ClusterQueue")[tenant["name"]]["resourceGroups"][0]["flavors"]:
            nominal += amounts({row["name"]: row["nominalQuota"] for row in flavor["resources"]})
        deserved = amounts(volcano.specs("Queue")[tenant["name"]]["deserved"])
        assert nominal == deserved == amounts(tenant["nominal"])
        assert amounts(tenant["requested"]) <= amounts(tenant["quota"])
    owned = sum((amounts(tenant["nominal"]) for tenant in plan["tenants"]), Counter())
    assert owned == amounts(plan["capacity"])


@pytest.mark.parametrize("seed", range(1, 6))
def test_where_all_fits_nobody_is_refused(planned, printed, seed):
    items = random_cluster(seed)
    config = random_config(seed, items, limits=False)
    quotas, volcano, kueue = (printed(target, items, config=config) for target in TARGETS)
    assert all(name.startswith("team-") for name in quotas.specs("ResourceQuota"))
    check_kueue(items, kueue)
    check_quotas_cover_requests(planned(items, config=config)[0], quotas, volcano, kueue)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("seed", range(2, 4))
def test_a_dump_that_holds_the_manifests_gives_them_again(printed, target, seed):
    items = random_cluster(seed, crowded=True)
    config = random_config(seed, items)
    next(iter(config["tenants"].values())).update(weight=0.3, priority=-2)
    first = printed(target, items, config=config)
    later = items + copy.deepcopy(first.objects)
    random.Random(seed).shuffle(later)
    # Queues carry the terms, and ResourceQuotas don't.
    again = printed(target, later, config=config if target == "resource-quota" else None)
    assert json.dumps(again.objects) == json.dumps(first.objects)


@pytest.mark.parametrize("seed", range(2, 4))
def test_volcano_takes_one_plan_after_another(printed, seed):
    volcano = Volcano(
        {"cpu": 250, "memory": "1Ti", GPU: 56, "ephemeral-storage": "1Ti", "pods": 999}
    )
    for step in range(3):
        items = random_cluster(100 * step + seed, crowded=True)
        config = random_config(100 * step + seed, items)
        volcano.apply(printed("volcano", items + volcano.dump()["items"], config=config).objects)
        assert set(config["tenants"]) <= set(volcano.queues)


@pytest.mark.parametrize("cluster", ["cluster", "busy-cluster"])
def test_real_clusters(planned, printed, shared_data, cluster):
    items = []
    for path in sorted((shared_data / "kubernetes" / cluster).rglob("*.json")):
        kind = "Node" if path.stem == "nodes" else "Pod"
        document = json.loads(path.read_text())
        items += [item | {"kind": kind} for item in document["items"]]
    quotas, volcano, kueue = (printed(target, items) for target in TARGETS)
    assert "kube-system" not in quotas.specs("ResourceQuota")
    check_kueue(items, kueue)
    check_quotas_cover_requests(planned(items)[0], quotas, volcano, kueue)


def test_against_the_crds(printed, shared_data):
    items = random_cluster(1, crowded=True)
    config = random_config(1, items)
    objects = [o for target in TARGETS for o in printed(target, items, config=config).objects]
    assert set(CRDS) <= {item["kind"] for item in objects}
    for item in objects:
        if item["kind"] in CRDS:
            check_against_crd(item, shared_data)


def test_yaml_that_kubernetes_knows(run):
    items = [node("n", cpu=4, gpu=1), *pods("a", on="n", gpu=1)]
    result = run("plan", "-", "--manifests", "resource-quota", "--name", "q", stdin=dump(items))
    limit_range, quota = yaml.safe_load_all(result.stdout)
    check_built_in(limit_range)
    check_built_in(quota)
    assert quota["metadata"]["name"] == "q"
    assert "a LimitRange gives them 1m cpu, 1Mi memory" in result.stderr


def test_a_limit_range_that_is_there_stays_in_charge(printed):
    (pod,) = pods("a", on="n")
    pod["spec"]["containers"].append({"name": "second"})
    limits = [{"type": "Container", "min": {"cpu": "1"}, "defaultRequest": {"cpu": "3"}}]
    items = [
        node("n", cpu=4),
        pod,
        *pods("a", on="n", cpu=4),
        namespaced("LimitRange", "a", limits=limits),
    ]
    output = printed("resource-quota", items)
    assert output.specs("LimitRange")["a"]["limits"][0]["defaultRequest"] == {"memory": "1Mi"}
    assert output.specs("ResourceQuota")["a"]["hard"]["requests.cpu"] == "10"


def test_other_quotas_are_respected(printed):
    items = [
        node("n", cpu=8),
        *pods("a", on="n", cpu=1),
        *pods("b", on="n", cpu=1, memory="1Gi"),
        namespaced("ResourceQuota", "a", hard={"pods": "5"}, scopes=["BestEffort"]),
        namespaced("ResourceQuota", "b", hard={"cpu": "2"}),
    ]
    output = printed("resource-quota", items)
    assert list(output.specs("LimitRange")) == ["b"]
    assert list(output.specs("ResourceQuota")["a"]["hard"]) == ["requests.cpu"]
    assert "the quota of a leaves out memory" in output.warnings
    assert "b also has the ResourceQuota theirs, which still holds it to 2 cpu" in output.warnings


def test_a_quota_covers_daemons_and_no_pod_that_fits_no_node(printed):
    batch = {"kubernetes.io/batch-cpu": 1}
    items = [
        node("n", cpu=4, **batch),
        *pods("a", on="n", cpu=3, **batch),
        *pods("a", on="n", daemon=True, cpu=1),
        *pods("a", cpu=100),
    ]
    output = printed("resource-quota", items)
    hard = output.specs("ResourceQuota")["a"]["hard"]
    assert (hard["requests.cpu"], list(hard)) == ("4", ["requests.cpu", "requests.memory"])
    assert "does not enforce kubernetes.io/batch-cpu" in output.warnings


def test_says_by_how_much_a_namespace_is_over(printed):
    items = [node("n", cpu=8), *pods("a", 10, cpu=1), *pods("b", 2, cpu=1)]
    assert "of a, pending ones too, are 4 cpu over" in printed("resource-quota", items).warnings


def test_flavors_select_their_pools(printed):
    items = [
        *(node(f"c{i}", cpu=8, labels={"pool": "cpu", "os": "linux"}) for i in range(2)),
        *(node(f"g{i}", cpu=8, gpu=4, labels={"pool": "gpu"}, taint="gpu") for i in range(2)),
        *pods("web", cpu=1, storage="1Gi"),
        *pods("ml", cpu=1, gpu=1, tolerates="gpu"),
    ]
    config = {"tenants": {"ml": {"limit": {"cpu": 30}, "guarantee": {"cpu": 1}}}}
    output = printed("kueue", items, "--pool-label", "pool", config=config)
    assert output.specs("ResourceFlavor") == {
        "cpu": {"nodeLabels": {"pool": "cpu"}},
        "gpu": {
            "nodeLabels": {"pool": "gpu"},
            "nodeTaints": [{"key": "gpu", "effect": "NoSchedule"}],
        },
    }
    queues = output.specs("ClusterQueue")
    assert "ephemeral-storage" in queues["web"]["resourceGroups"][0]["coveredResources"]
    assert queues["ml"]["namespaceSelector"]["matchLabels"] == {"kubernetes.io/metadata.name": "ml"}
    cpu = Counter()
    for flavor in queues["ml"]["resourceGroups"][0]["flavors"]:
        cpu += amounts({key: n for key, n in flavor["resources"][0].items() if key != "name"})
    assert cpu["nominalQuota"] + cpu["borrowingLimit"] == 30_000
    assert cpu["nominalQuota"] - cpu["lendingLimit"] == 1_000


def test_warns_of_a_pool_that_no_label_selects(printed):
    items = [node("a", cpu=1), node("b", cpu=1), node("c", cpu=1, labels={"disk": "ssd"})]
    items += [*pods("x", cpu=1), *pods("y", cpu=1, selector={"disk": "ssd"})]
    assert "apart from 1 other node, such as c" in printed("kueue", items).warnings


def test_a_damaged_annotation_is_named(printed, error_of):
    items = [node("n", cpu=1), *pods("a", cpu=1)]
    (queue,) = printed("volcano", items).objects
    queue["metadata"]["annotations"]["fairalloc/terms"] = '{"weight": "heavy"}'
    assert "the annotation fairalloc/terms of a" in error_of(
        "plan", "-", stdin=dump([*items, queue])
    )


def test_kueue_covers_what_only_a_pod_without_a_place_requests(printed):
    items = [node("n", cpu=1), *pods("a", cpu=1), *pods("b", gpu=1)]
    (group,) = printed("kueue", items).specs("ClusterQueue")["b"]["resourceGroups"]
    assert group["coveredResources"] == ["cpu", "memory", GPU]
    assert [row["name"] for row in group["flavors"][0]["resources"]] == group["coveredResources"]


@pytest.mark.parametrize("target", TARGETS)
def test_a_tenant_that_pauses_keeps_its_quota_until_the_config_drops_it(printed, target):
    items = [node("n", cpu=4), *pods("a", cpu=2, memory="128Gi")]
    earlier = printed(target, [*items, *pods("b", cpu=2, memory="128Gi")]).objects
    later = printed(target, items + earlier).objects
    assert [o for o in later if "b" in o["metadata"].values()] == [
        o for o in earlier if "b" in o["metadata"].values()
    ]
    dropped = printed(target, items + earlier, config={"not_tenants": ["b"]})
    assert "not in this one: b" in dropped.warnings


def test_warns_of_kueue_objects_of_someone_else(printed):
    items = [node("n", cpu=4, labels={"pool": "main"}), *pods("a", cpu=1)]
    for kind, name in ("ResourceFlavor", "main"), ("ClusterQueue", "shared"):
        items.append(
            {"apiVersion": "kueue.x-k8s.io/v1beta2", "kind": kind, "metadata": {"name": name}}
        )
    output = printed("kueue", items, "--pool-label", "pool")
    assert output.specs("ResourceFlavor") == {}
    assert output.specs("ClusterQueue")["a"]["resourceGroups"][0]["flavors"][0]["name"] == "main"
    assert "comes on top of it: shared;" in output.warnings
