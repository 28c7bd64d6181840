"""Small Kubernetes objects. Workloads take the keywords of `template`."""

GPU = "nvidia.com/gpu"


def amounts(cpu, memory, gpus):
    return {name: str(n) for name, n in {"cpu": cpu, "memory": memory, GPU: gpus}.items() if n}


def manifest(version, kind, name, namespace=None, *, labels=None, **fields):
    metadata = {"name": name, "labels": labels or {}}
    if namespace:
        metadata["namespace"] = namespace
    return {"apiVersion": version, "kind": kind, "metadata": metadata, **fields}


def node(name, *, cpu=32, memory="128Gi", gpus=0, pods=110, labels=None, **spec):
    room = amounts(cpu, memory, gpus) | {"pods": str(pods)}
    ready = {"type": "Ready", "status": "True"}
    status = {"capacity": room, "allocatable": room, "conditions": [ready]}
    labels = {"kubernetes.io/hostname": name} | (labels or {})
    return manifest("v1", "Node", name, labels=labels, spec=spec, status=status)


def template(
    *,
    cpu=1,
    memory="1Gi",
    gpus=0,
    runs_for=None,
    stops_in=None,
    labels=None,
    annotations=None,
    **spec,
):
    """A pod that succeeds after `runs_for` seconds, and takes `stops_in` seconds to terminate.

    By default it runs for good and stops at once. Other keywords are fields of its spec.
    """
    times = {"test/runs-for": runs_for, "test/stops-in": stops_in}
    times = {key: f"{seconds}s" for key, seconds in times.items() if seconds is not None}
    resources = {"requests": amounts(cpu, memory, gpus), "limits": amounts(0, 0, gpus)}
    return {
        "metadata": {"labels": labels or {}, "annotations": times | (annotations or {})},
        "spec": {"containers": [{"name": "main", "image": "none", "resources": resources}]} | spec,
    }


def pod(namespace, name, **keywords):
    parts = template(**keywords)
    parts["metadata"] |= {"name": name, "namespace": namespace}
    return {"apiVersion": "v1", "kind": "Pod", **parts}


def job(namespace, name, pods=1, *, queue=None, spec=None, **keywords):
    """`queue` names a LocalQueue of Kueue, and `spec` has further fields of the Job's."""
    labels = {"kueue.x-k8s.io/queue-name": queue} if queue else {}
    each = template(restartPolicy="Never", **keywords)
    spec = {"parallelism": pods, "completions": pods, "template": each} | (spec or {})
    return manifest("batch/v1", "Job", name, namespace, labels=labels, spec=spec)


def deployment(namespace, name, replicas=1, *, labels=None, spec=None, **keywords):
    each = template(labels={"app": name} | (labels or {}), **keywords)
    fields = {"replicas": replicas, "selector": {"matchLabels": {"app": name}}, "template": each}
    return manifest("apps/v1", "Deployment", name, namespace, spec=fields | (spec or {}))


def stateful_set(namespace, name, replicas=1, **keywords):
    return deployment(namespace, name, replicas, **keywords) | {"kind": "StatefulSet"}
