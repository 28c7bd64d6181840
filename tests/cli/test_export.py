import json
import random
from fractions import Fraction
from pathlib import Path

import pytest
import yaml

from fairalloc_files.quantities import parse_quantity
from tests.cli.schemas import check_against_crd, check_built_in

GPU = "nvidia.com/gpu"
QUEUES = (Path(__file__).parents[2] / "examples" / "queues.yaml").read_text()
QUEUES = QUEUES.replace("gpu:", f"{GPU}:")
TERMS = """
capacity: {cpu: 12}
groups: [{name: g, limit: {cpu: 8}}]
agents:
- {name: a, group: g, demand: {cpu: 1}, weight: 2, guarantee: {cpu: 2}, limit: {cpu: 3}}
- {name: b, group: g, demand: {cpu: 1}, weight: 0.5, priority: -1, limit: {cpu: 100}}
"""


def instance(capacity, groups=(), **demands):
    agents = [{"name": name, "demand": demand} for name, demand in demands.items()]
    return {"capacity": capacity, "agents": agents, "groups": groups}


@pytest.fixture
def exported(run):
    def exported(target, source, *flags):
        text = source if isinstance(source, str) else json.dumps(source)
        result = run("export", target, "-", *flags, stdin=text)
        assert result.exit_code == 0, result.stderr
        return list(yaml.safe_load_all(result.stdout))

    return exported


@pytest.fixture
def deserved(exported):
    return lambda *arguments: {
        queue["metadata"]["name"]: queue["spec"]["deserved"]
        for queue in exported("volcano", *arguments)
    }


def test_a_resource_quota_lists_every_resource(exported):
    cluster = instance(
        {"cpu": 9, "memory": "18Gi", GPU: 1},
        a={"cpu": 1, "memory": "4Gi"},
        b={"cpu": 3, "memory": "1Gi"},
    )
    assert exported("resource-quota", cluster, "--name", "share")[0] == {
        "apiVersion": "v1",
        "kind": "ResourceQuota",
        "metadata": {
            "name": "share",
            "namespace": "a",
            "labels": {"app.kubernetes.io/managed-by": "fairalloc", "fairalloc/plan": "current"},
        },
        "spec": {"hard": {"requests.cpu": "3", "requests.memory": "12Gi", f"requests.{GPU}": "0"}},
    }


def test_rounding_strands_no_device_or_page(deserved):
    capacity = {"cpu": 8, "memory": "8Gi", GPU: 8, "hugepages-1Gi": "8Gi"}
    quotas = deserved(instance(capacity, c=capacity, b=capacity, a=capacity))
    assert quotas["c"] == {"cpu": "2666m", "memory": "2730Mi", GPU: "2", "hugepages-1Gi": "2Gi"}
    assert quotas["a"] == quotas["b"] == quotas["c"] | {GPU: "3", "hugepages-1Gi": "3Gi"}


def test_rounding_takes_no_device_from_a_group(deserved):
    agents = [
        {"name": f"{group}{index}", "group": group, "demand": {GPU: 1}}
        for group, size in (("x", 10), ("y", 8))
        for index in range(size)
    ]
    groups = [{"name": "x"}, {"name": "y"}]
    quotas = deserved({"capacity": {GPU: 8}, "agents": agents, "groups": groups})
    assert quotas["x"] == quotas["y"] == {GPU: "4"}


def test_rounding_leaves_room_for_the_last_whole_task(deserved):
    cluster = instance({"memory": "1Gi"}, a={"memory": "100M"})
    assert deserved(cluster, "--whole-tasks") == {"a": {"memory": "1G"}}


def test_a_table_of_agents(deserved):
    table = {"resources": ["cpu"], "demands": [1, 2], "names": ["a", "b"]}
    quotas = deserved({"capacity": {"cpu": 3}, "agent_table": table})
    assert quotas == {"a": {"cpu": "1500m"}, "b": {"cpu": "1500m"}}


@pytest.mark.parametrize("seed", range(30))
def test_quotas_fit_and_stay_within_a_step_of_the_grants(run, deserved, seed):
    draw = random.Random(seed)
    steps = {"cpu": 1e-3, "memory": 2**20, GPU: 1}
    capacity = {r: draw.randint(1, 10 ** draw.randint(1, 8)) * step for r, step in steps.items()}
    demands = {f"a{i}": {r: draw.random() * c for r, c in capacity.items()} for i in range(9)}
    cluster, flags = instance(capacity, **demands), ("-m", draw.choice(["drf", "unb"]))
    quotas = deserved(cluster, *flags)
    printed = run("allocate", "-", "-o", "json", *flags, stdin=json.dumps(cluster)).stdout
    for resource, step in steps.items():
        amounts = {name: parse_quantity(quota[resource]).value for name, quota in quotas.items()}
        assert sum(Fraction(repr(a)) for a in amounts.values()) <= Fraction(
            repr(capacity[resource])
        )
        for grant in json.loads(printed)["allocation"]["grants"]:
            above = (amounts[grant["agent"]] - grant["resources"][resource]) / step
            assert -1.001 < above < (1 if resource == GPU else 1e-5)


def test_volcano_parents_come_first_and_hold_their_children(exported):
    specs = {queue["metadata"]["name"]: queue["spec"] for queue in exported("volcano", QUEUES)}
    assert list(specs)[:4] == ["product", "research", "serving", "data"]
    assert specs["serving"]["parent"] == "product"
    serving, web, inference = (
        parse_quantity(specs[name]["deserved"]["memory"]).value
        for name in ("serving", "web", "inference")
    )
    assert serving == web + inference


def test_kueue_groups_are_cohorts(exported):
    manifests = exported("kueue", QUEUES, "--cohort", "all", "--flavor", "spot")
    specs = {manifest["metadata"]["name"]: manifest["spec"] for manifest in manifests}
    assert (specs["product"]["parentName"], specs["data"]["parentName"]) == ("all", "product")
    assert (specs["etl"]["cohortName"], specs["fuzzing"]["cohortName"]) == ("data", "all")
    assert specs["etl"]["resourceGroups"][0]["flavors"][0]["name"] == "spot"


def test_terms_reach_volcanos_fields(run):
    result = run("export", "volcano", "-", stdin=TERMS)
    specs = {q["metadata"]["name"]: q["spec"] for q in yaml.safe_load_all(result.stdout)}
    assert specs["a"] == {
        "parent": "g",
        "deserved": {"cpu": "3"},
        "guarantee": {"resource": {"cpu": "2"}},
        "capability": {"cpu": "3"},
        "weight": 2,
        "priority": 1,
        "reclaimable": True,
    }
    assert specs["g"]["guarantee"] == {"resource": {"cpu": "2"}}  # at least its children's
    assert specs["g"]["capability"] == specs["b"]["capability"] == {"cpu": "8"}  # not b's 100
    assert "priority" not in specs["b"]
    assert "no weight of 0.5, so b has 1" in result.stderr


def test_terms_reach_kueues_fields(run):
    result = run("export", "kueue", "-", "--cohort", "all", stdin=TERMS)
    specs = {q["metadata"]["name"]: q["spec"] for q in yaml.safe_load_all(result.stdout)}
    cpu = {n: spec["resourceGroups"][0]["flavors"][0]["resources"][0] for n, spec in specs.items()}
    assert cpu["a"] == {
        "name": "cpu",
        "nominalQuota": "3",
        "borrowingLimit": "0",
        "lendingLimit": "1",
    }
    assert cpu["b"] == {"name": "cpu", "nominalQuota": "5", "borrowingLimit": "95"}
    assert cpu["g"] == {"name": "cpu", "nominalQuota": "0", "borrowingLimit": "0"}
    assert specs["b"]["fairSharing"] == {"weight": "0.5"}
    assert specs["b"]["preemption"] == {"reclaimWithinCohort": "Any"}
    assert "no priority; that of b counts" in result.stderr


def test_a_resource_quota_says_which_terms_it_lacks(run):
    warnings = run("export", "resource-quota", "-", stdin=TERMS).stderr
    for lack in "weight; that of a, b", "priority; that of b", "guarantee", "group limit":
        assert f"a ResourceQuota has no {lack}" in warnings


def test_warns_of_a_system_namespace_and_of_what_is_not_enforced(run):
    capacity = {"cpu": 1, "kubernetes.io/batch-cpu": 4}
    cluster = json.dumps(instance(capacity, **{"kube-system": capacity}))
    warnings = run("export", "resource-quota", "-", stdin=cluster).stderr
    assert "kube-system is a system namespace" in warnings
    assert "'fairalloc plan' gives it none" in warnings
    assert "does not enforce kubernetes.io/batch-cpu" in warnings


@pytest.mark.parametrize("source", [QUEUES, TERMS], ids=["queues", "terms"])
@pytest.mark.parametrize("command", ["volcano", "kueue", "kueue --cohort all"])
def test_against_the_crds(exported, shared_data, command, source):
    target, *flags = command.split()
    manifests = exported(target, source, *flags)
    assert len(manifests) == (10 if source == QUEUES else 3)
    for manifest in manifests:
        check_against_crd(manifest, shared_data)


def test_against_the_schema_of_resource_quota(exported):
    check_built_in(exported("resource-quota", QUEUES)[0])


def test_what_volcano_has_no_place_for(error_of):
    def error(*names):
        groups = [{"name": n, "parent": p} for p, n in zip(("", *names), names, strict=False)]
        agents = [{"name": "leaf", "group": names[-1], "demand": {"cpu": 1}}]
        cluster = {"capacity": {"cpu": 1}, "groups": groups, "agents": agents}
        return error_of("export", "volcano", "-", stdin=json.dumps(cluster))

    assert "'leaf' is 6 levels deep; Volcano allows 5" in error(*"abcde")
    assert "'default' Queue would refuse jobs" in error("default")


@pytest.mark.parametrize("name", ["no", "y", "010", "089", "1e3", "0o7", "null"])
def test_names_stay_text(run, name):
    cluster = json.dumps(instance({"cpu": 1}, **{name: {"cpu": 1}}))
    assert f"name: '{name}'" in run("export", "volcano", "-", stdin=cluster).stdout


def test_json_is_a_list_of_the_same_manifests(exported):
    assert exported("kueue", QUEUES, "-o", "json")[0]["items"] == exported("kueue", QUEUES)


def test_warns_of_a_resource_quota_that_shuts_a_namespace_out(run):
    cluster = json.dumps(instance({"cpu": 1, "memory": "1Gi"}, a={"cpu": 1}))
    result = run("export", "resource-quota", "-", stdin=cluster)
    assert "a admits only pods that request exactly 0 memory" in result.stderr


def test_warns_of_who_is_left_without_or_above_quota(run):
    cluster = instance({GPU: 1}, a={GPU: 1}, b={GPU: 1})
    cluster["agents"][1]["usage"] = {GPU: 1}
    assert run("export", "volcano", "-", stdin=json.dumps(cluster)).stderr.splitlines() == [
        f"Warning: b needs {GPU} and gets none",
        f"Warning: b now holds more {GPU} than its quota",
    ]


@pytest.mark.parametrize(
    ("command", "name", "capacity", "message"),
    [
        ("volcano", "Team A", {"cpu": 1}, "would reject the agent name 'Team A'"),
        ("volcano", "root", {"cpu": 1}, "the top of Volcano's tree"),
        ("volcano", "g", {"cpu": 1}, "the group of that name"),
        ("resource-quota", "a.b", {"cpu": 1}, "at most 63"),
        ("kueue", "a\n", {"cpu": 1}, "would reject the agent name"),
        ("kueue --flavor A", "a", {"cpu": 1}, "the flavor name 'A'"),
        ("kueue --cohort g", "a", {"cpu": 1}, "'g' is a group already"),
        ("kueue", "a", {"gpu": 1}, "such as nvidia.com/gpu"),
        ("kueue", "a", {"memory": 18}, "as in 18Gi"),
        ("kueue", "a", {"cpu": 1e20}, "more than Kubernetes can count"),
    ],
)
def test_what_the_cluster_would_reject(error_of, command, name, capacity, message):
    cluster = instance(capacity, [{"name": "g"}], **{name: capacity})
    assert message in error_of("export", *command.split(), "-", stdin=json.dumps(cluster))


def test_no_agents(error_of):
    assert "has no agents" in error_of("export", "kueue", "-", stdin="capacity: {cpu: 1}")
