import copy
import json
import random
import re
from pathlib import Path

import pytest
import yaml

DUMP = Path(__file__).parents[2] / "examples" / "kubernetes" / "dump.yaml"
GPU = "nvidia.com/gpu"
MI, GI = 2**20, 2**30


def node(name="n", allocatable=None, **spec):
    status = {"allocatable": allocatable or {"cpu": "8", "memory": "32Gi", "pods": "110"}}
    return {"kind": "Node", "metadata": {"name": name}, "spec": spec, "status": status}


def asks(cpu, **fields):
    return {"resources": {"requests": {"cpu": cpu}}, **fields}


def sidecar(cpu):
    return asks(cpu, restartPolicy="Always")


def pod(name="p", namespace="a", **spec):
    metadata = {"name": name, "namespace": namespace}
    return {"kind": "Pod", "metadata": metadata, "spec": {"containers": [asks("1")], **spec}}


def listed(*items):
    return json.dumps({"kind": "List", "items": items})


@pytest.fixture
def imported(run):
    def imported(*arguments, stdin=None):
        result = run("import", "kubernetes", *arguments, "-o", "json", stdin=stdin)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout), [line.strip() for line in result.stderr.splitlines()]

    return imported


def test_the_example(imported):
    instance, notes = imported(DUMP, "--limit-tasks")
    assert instance["capacity"] == {"cpu": 96, "memory": 384 * GI, GPU: 8}
    assert [agent["name"] for agent in instance["agents"]] == ["cache", "ci", "training", "web"]
    assert instance["agents"][1] == {
        "name": "ci",
        "demand": {"cpu": 4, "memory": 2 * GI},
        "max_tasks": 2,
        "usage": {"cpu": 6, "memory": 3 * GI},
    }
    assert notes == [
        "Imported 4 agents from 6 pods and 3 nodes. Skipped:",
        "1 unschedulable nodes",
        "1 finished pods",
        "1 pods of tenants that request nothing: default",
    ]


def test_by_label(imported):
    instance, notes = imported(DUMP, "--by-label", "team", "--resources", "cpu,pods")
    assert instance["capacity"] == {"cpu": 96, "pods": 330}
    assert {agent["name"]: agent["usage"] for agent in instance["agents"]} == {
        "platform": {"cpu": 6, "pods": 1},
        "research": {"cpu": 4, "pods": 1},
        "shop": {"cpu": 1.25, "pods": 3},
    }
    assert "1 pods without the label team" in notes
    assert f"Requested but left out (see --resources): memory, {GPU}." in notes


@pytest.mark.parametrize(
    ("spec", "cpu"),
    [
        ({"containers": [asks("100m")] * 3}, 0.3),
        ({"containers": [{"resources": {"limits": {"cpu": 2}}}]}, 2),
        ({"containers": [{"resources": {"limits": {"cpu": 2}, "requests": {"cpu": 1}}}]}, 1),
        ({"initContainers": [asks(3), asks(2)]}, 3),
        ({"initContainers": [sidecar(2), asks(4)]}, 6),
        ({"initContainers": [asks(4), sidecar(2)]}, 4),
        ({"initContainers": [asks(2), sidecar(2)]}, 3),
        ({"resources": {"requests": {"cpu": 5}}, "overhead": {"cpu": "250m"}}, 5.25),
    ],
)
def test_a_pods_request(imported, spec, cpu):
    instance, _ = imported("-", stdin=listed(node(), pod(**spec)))
    assert instance["agents"] == [{"name": "a", "demand": {"cpu": cpu}}]


def test_documents_typed_lists_repeats_and_other_kinds(imported):
    bare = {key: value for key, value in pod(containers=[asks(3)]).items() if key != "kind"}
    documents = [node(), node(), pod(), {"kind": "PodList", "items": [bare]}, {"kind": "Service"}]
    instance, notes = imported("-", stdin=yaml.safe_dump_all(documents))
    assert instance["capacity"]["cpu"] == 8
    assert instance["agents"] == [{"name": "a", "demand": {"cpu": 3}}]
    assert notes[1:] == ["2 earlier copies of a node or pod", "1 objects of kind Service"]


def test_a_resource_that_no_node_has(imported):
    gpu_pod = pod(containers=[{"resources": {"limits": {GPU: 1}}}])
    instance, notes = imported("-", stdin=listed(node(), gpu_pod))
    assert instance["capacity"][GPU] == 0
    assert notes[-1].startswith(f"Warning: no schedulable node has {GPU}")


def test_warnings_of_what_a_plan_would_count_otherwise(imported):
    dead = node("dead")
    dead["status"]["conditions"] = [{"type": "Ready", "status": "Unknown"}]
    tainted = [node(f"t{i}", taints=[{"key": "k", "effect": "NoSchedule"}]) for i in range(7)]
    shy = node("shy", taints=[{"key": "k", "effect": "PreferNoSchedule"}])
    claimant = pod(containers=[{}], resourceClaims=[{"name": "gpu"}])
    dump = listed(dead, *tainted, shy, pod(namespace="kube-system"), claimant)
    instance, notes = imported("-", stdin=dump)
    assert instance["capacity"]["cpu"] == 72
    warnings = [note for note in notes if note.startswith("Warning")]
    named = ["dead", "t0, t1, t2, t3, t4 and 2 more", "kube-system", "a/p"]
    assert [warning.split(": ")[2].split(".")[0] for warning in warnings] == named
    assert all("'fairalloc plan'" in warning for warning in warnings[:3])


def test_yaml_has_units_and_reads_back_as_the_json_does(run):
    small = [{"resources": {"requests": {"cpu": "100m", "memory": "100Mi"}}}]
    pods = [pod("p", "no", containers=small), pod("q", "no"), pod("r", "no"), pod("s", "010")]
    dump = listed(node(allocatable={"cpu": "7910m", "memory": "32761234Ki"}), *pods)
    printed = [run("import", "kubernetes", "-", "-o", o, stdin=dump) for o in ("yaml", "json")]
    assert re.search(r"cpu: 7.91, memory: 31\.24\d+Gi", printed[0].stdout)
    first, second = (run("allocate", "-", "-o", "json", stdin=p.stdout).stdout for p in printed)
    assert first == second
    assert [grant["agent"] for grant in json.loads(first)["allocation"]["grants"]] == ["010", "no"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is nothing in it"),
        ("NAME  STATUS\nn1  Ready\n", "expected an object with a kind"),
        ('{"kind": "Table", "rows": []}', "a Table holds no requests"),
        ("kind: Pod\nkind: Pod\n", "given twice"),
        (listed(pod(namespace="café")), "only printable ASCII"),
        ("kind: pod\n", "did you mean Pod?"),
        (listed(pod()), "found no schedulable node; give it what 'kubectl get"),
        (listed(node(unschedulable=True), pod()), "skipped 1 unschedulable nodes"),
        (listed(node()), "found no pod"),
        (listed(pod(name=None)), "items[0].metadata.name: every node and pod needs a name"),
        (listed(pod(containers=[asks("500mi")])), "requests.cpu: '500mi' is not a number"),
        (listed(pod(containers=[asks("-1")])), "between 0 and 8Ei"),
        (listed(pod(containers=[{"resources": {"request": {}}}])), "did you mean requests?"),
    ],
)
def test_mistakes(error_of, text, message):
    assert message in error_of("import", "kubernetes", "-", stdin=text)


def test_a_misspelt_resource(error_of):
    assert "did you mean memory?" in error_of("import", "kubernetes", DUMP, "--resources", "memroy")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_powershell_saves_it(imported, encoding):
    saved = f"# Zoë's\n{DUMP.read_text()}".replace("\n", "\r\n").encode(encoding)
    assert imported("-", stdin=saved) == imported(DUMP)


def slots(value):
    for key in list(value) if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from slots(value[key])


def test_damage_gives_an_instance_or_one_line(run):
    junk = [None, True, "", "x", "NaN", "1e999", "1e-999", -1, [], [[]], {}, {"": 1}, "\ud800"]
    clean, generator = yaml.safe_load(DUMP.read_text()), random.Random(0)
    for _ in range(400):
        dump = copy.deepcopy(clean)
        for holder, key in generator.sample(list(slots(dump)), 2):
            holder[key] = copy.deepcopy(generator.choice(junk))
        result = run("import", "kubernetes", "-", stdin=json.dumps(dump))
        if result.exit_code:
            assert re.fullmatch("Error: .+\n", result.stderr)
        else:
            assert yaml.safe_load(result.stdout)["agents"]


def plain(quantity):
    digits, suffix = re.fullmatch(r"(\d+)(\D*)", quantity).groups()
    return int(digits) * {"": 1, "m": 1e-3, "M": 1e6, "Ki": 1024, "Mi": MI, "Gi": GI}[suffix]


def test_a_real_cluster_against_plain_sums(imported, shared_data):
    folder = shared_data / "kubernetes" / "cluster"
    instance, _ = imported(*sorted(folder.rglob("*.json")))
    nodes = json.loads((folder / "nodes.json").read_text())["items"]
    for resource in ("cpu", "memory"):
        capacity = sum(plain(node["status"]["allocatable"][resource]) for node in nodes)
        assert instance["capacity"][resource] == pytest.approx(capacity, rel=1e-12)
        means = {}
        for file in (folder / "pods").iterdir():
            items = json.loads(file.read_text())["items"]
            live = [p for p in items if p["status"]["phase"] not in ("Succeeded", "Failed")]
            containers = [c["resources"] for p in live for c in p["spec"]["containers"]]
            if amount := sum(plain(c.get("requests", {}).get(resource, "0")) for c in containers):
                means[file.stem] = amount / len(live)
        demands = {agent["name"]: agent["demand"].get(resource) for agent in instance["agents"]}
        assert {name: mean for name, mean in demands.items() if mean} == pytest.approx(means)
