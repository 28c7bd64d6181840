"""What the tenants of the controller do with their pods, and what they see of them."""

from collections import Counter
from datetime import datetime

from prometheus_client.parser import text_string_to_metric_families

from tests.cluster.controller import GATE, gates_of
from tests.cluster.manifests import manifest, pod


def pods(namespace, count, prefix="pod", **keywords):
    return [pod(namespace, f"{prefix}-{index}", **keywords) for index in range(count)]


def gang(namespace, name, size, count, prefix=None, **keywords):
    """`count` members of a gang that is marked by label and annotation."""
    marks = {"labels": {"fairalloc/gang": name}, "annotations": {"fairalloc/gang-size": str(size)}}
    return pods(namespace, count, prefix or name, **marks, **keywords)


def add_priority_class(cluster, name, value, **fields):
    """Returns when pods can name it."""
    cluster.create(manifest("scheduling.k8s.io/v1", "PriorityClass", name, value=value, **fields))
    trial = pod("default", "trial", priorityClassName=name)
    cluster.wait_until_served("POST", "/api/v1/namespaces/default/pods", trial, dryRun="All")


def finish(cluster, *documents):
    """The pods succeed now."""
    for each in documents:
        place = each["metadata"]["name"], each["metadata"]["namespace"]
        cluster.patch("Pod", *place, subresource="status", body={"status": {"phase": "Succeeded"}})


def names(documents):
    return sorted(each["metadata"]["name"] for each in documents)


def by_namespace(documents):
    return Counter(each["metadata"]["namespace"] for each in documents)


def let_go(cluster, namespace=None):
    """The pods without our gate, bound or not, that have not ended and are not terminating."""
    return [
        each
        for each in cluster.list("Pod", namespace)
        if GATE not in gates_of(each)
        and each["status"]["phase"] in ("Pending", "Running")
        and "deletionTimestamp" not in each["metadata"]
    ]


def settles_at(controller, **running):
    """Waits until so many pods run in each namespace, and checks that no other is let go."""
    cluster, running = controller.cluster, Counter(running)
    cluster.wait_for(lambda: by_namespace(cluster.running()), equals=running)
    controller.catch_up()
    assert by_namespace(let_go(cluster)) == running


def node_of(cluster, namespace, name):
    return cluster.get("Pod", name, namespace)["spec"].get("nodeName")


def nomination(cluster, namespace, name):
    return cluster.get("Pod", name, namespace)["status"].get("nominatedNodeName")


def condition(document, kind="fairalloc/Waiting"):
    conditions = document["status"].get("conditions", ())
    return next((each for each in conditions if each["type"].startswith(kind)), {})


def reasons(cluster, namespace):
    """Why the pods say that they wait, by name."""
    told = {each["metadata"]["name"]: condition(each) for each in cluster.list("Pod", namespace)}
    return {name: each["reason"] for name, each in told.items() if each.get("status") == "True"}


def seconds(timestamp):
    return datetime.fromisoformat(timestamp).timestamp()


def writes(cluster, **labels):
    """The API server's own count of the writing requests with these labels, changing or not."""
    lines = cluster.request("GET", "/metrics").splitlines()
    text = "\n".join(line for line in lines if line.startswith("apiserver_request_total"))
    return sum(
        sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.labels["verb"] not in ("GET", "LIST", "WATCH")
        and labels.items() <= sample.labels.items()
    )
