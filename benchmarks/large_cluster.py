"""A seeded cluster, written as `kubectl get nodes,pods -A -o json` would print it."""

import json
import random
import textwrap
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

Object = dict[str, Any]

GPU = "nvidia.com/gpu"
DAEMONS = ("kube-proxy", "cni", "node-exporter")
PODS_A_NODE = 30
_TIME = "2026-01-05T08:00:00Z"


class Pool(NamedTuple):
    name: str
    part: float  # of the nodes, and of the workloads
    cores: int
    gibibytes: int
    gpus: int = 0
    tainted: bool = False


POOLS = (
    Pool("general", 0.55, 32, 128),
    Pool("compute", 0.2, 64, 128),
    Pool("memory", 0.15, 32, 256, tainted=True),
    Pool("gpu", 0.1, 96, 768, gpus=8, tainted=True),
)


def write_dump(path: Path, node_count: int) -> None:
    """With 30 pods for each node, and a namespace for every 16 nodes."""
    rng = random.Random(0)
    pools = rng.choices(POOLS, [pool.part for pool in POOLS], k=node_count)
    nodes = {f"{pool.name}-{index}": pool for index, pool in enumerate(pools)}
    items = chain((node_of(rng, *entry) for entry in nodes.items()), _pods(rng, nodes))
    with path.open("w") as file:
        file.write('{\n    "apiVersion": "v1",\n    "items": [')
        for index, item in enumerate(items):
            file.write(",\n" if index else "\n")
            file.write(textwrap.indent(json.dumps(item, indent=4, sort_keys=True), " " * 8))
        file.write('\n    ],\n    "kind": "List",\n    "metadata": {"resourceVersion": ""}\n}\n')


def node_of(rng: random.Random, name: str, pool: Pool) -> Object:
    # Machines of one type report slightly different memory.
    memory = pool.gibibytes * 1_000_000 - 4 * rng.randrange(2000)
    allocatable = {"cpu": f"{pool.cores * 1000 - 150}m", "memory": f"{memory}Ki", "pods": "110"}
    allocatable |= {GPU: str(pool.gpus)} if pool.gpus else {}
    labels = {
        "kubernetes.io/hostname": name,
        "kubernetes.io/os": "linux",
        "topology.kubernetes.io/zone": rng.choice("abc"),
        "pool": pool.name,
    }
    taints = [{"key": "pool", "value": pool.name, "effect": "NoSchedule"}] * pool.tainted
    ready = {"type": "Ready", "status": "True" if rng.random() < 0.995 else "Unknown"}
    return {
        "apiVersion": "v1",
        "kind": "Node",
        "metadata": {"name": name, "labels": labels, "uid": _hex(rng, 32)},
        "spec": {"taints": taints},
        "status": {"allocatable": allocatable, "capacity": allocatable, "conditions": [ready]},
    }


def _pods(rng: random.Random, nodes: dict[str, Pool]) -> Iterator[Object]:
    for daemon in DAEMONS:
        for node in nodes:
            only_here = {"key": "metadata.name", "operator": "In", "values": [node]}
            required = {"nodeSelectorTerms": [{"matchFields": [only_here]}]}
            affinity = {"requiredDuringSchedulingIgnoredDuringExecution": required}
            spec = {"affinity": {"nodeAffinity": affinity}, "tolerations": [{"operator": "Exists"}]}
            requests = {"cpu": "100m", "memory": "128Mi"}
            yield pod_of(rng, "kube-system", ("DaemonSet", daemon), requests, spec, node)

    hosts = {pool: [name for name in nodes if nodes[name] is pool] for pool in POOLS}
    free = {name: [pool.cores - 1, pool.gibibytes * 0.9, pool.gpus] for name, pool in nodes.items()}
    left = (PODS_A_NODE - len(DAEMONS)) * len(nodes)
    while left:
        namespace = f"team-{int(max(len(nodes) // 16, 2) * rng.random() ** 2)}"
        pool = nodes[rng.choice(list(nodes))]
        gpus = int(bool(pool.gpus) and rng.random() < 0.3)
        needs = rng.choice([0.1, 0.25, 0.5, 1, 2, 4]), rng.choice([0.25, 0.5, 1, 2, 4, 16]), gpus
        requests = {"cpu": f"{needs[0] * 1000:.0f}m", "memory": f"{needs[1] * 1024:.0f}Mi"}
        requests |= {GPU: "1"} if gpus else {}
        owner, spec = ("ReplicaSet", f"app-{_hex(rng, 10)}"), placement_in(pool)
        for _ in range(replicas := min(left, rng.choice([2, 3, 5, 10, 20, 50, 200]))):
            yield pod_of(
                rng, namespace, owner, requests, spec, _place(rng, hosts[pool], free, needs)
            )
        left -= replicas


def placement_in(pool: Pool) -> Object:
    tolerations: list[Object] = [
        {"key": key, "operator": "Exists", "effect": "NoExecute", "tolerationSeconds": 300}
        for key in ("node.kubernetes.io/not-ready", "node.kubernetes.io/unreachable")
    ]
    tolerations += [{"key": "pool", "value": pool.name}] * pool.tainted
    selector = {} if pool is POOLS[0] else {"nodeSelector": {"pool": pool.name}}
    return {"tolerations": tolerations, **selector}


def _place(
    rng: random.Random, hosts: list[str], free: dict[str, list[float]], needs: tuple[float, ...]
) -> str:
    """The first of a few nodes that has room, or none, which leaves the pod pending."""
    for host in rng.choices(hosts, k=5):
        rest = [room - need for room, need in zip(free[host], needs, strict=True)]
        if min(rest) >= 0:
            free[host] = rest
            return host
    return ""


def pod_of(
    rng: random.Random,
    namespace: str,
    owner: tuple[str, str],
    requests: dict[str, str],
    placement: Object,
    node: str,
) -> Object:
    kind, app = owner
    resources = {"requests": requests, "limits": {"memory": requests["memory"]}}
    image = f"registry.example/{namespace}/{app}:1.0"
    container = {
        "name": "main",
        "image": image,
        "imagePullPolicy": "IfNotPresent",
        "env": [{"name": f"SETTING_{index}", "value": _hex(rng, 24)} for index in range(8)],
        "ports": [{"containerPort": 8080, "name": "http", "protocol": "TCP"}],
        "readinessProbe": {"httpGet": {"path": "/ready", "port": 8080}, "periodSeconds": 10},
        "resources": resources,
        "terminationMessagePath": "/dev/termination-log",
        "volumeMounts": [{"mountPath": "/etc/app", "name": "config", "readOnly": True}],
    }
    report = {
        "name": "main",
        "allocatedResources": requests,
        "resources": resources,
        "containerID": f"containerd://{_hex(rng, 64)}",
        "image": image,
        "imageID": f"{image}@sha256:{_hex(rng, 64)}",
        "ready": True,
        "restartCount": 0,
        "state": {"running": {"startedAt": _TIME}},
    }
    stages = "PodReadyToStartContainers", "Initialized", "Ready", "ContainersReady", "PodScheduled"
    conditions = [
        {"type": stage, "status": "True", "lastProbeTime": None, "lastTransitionTime": _TIME}
        for stage in stages
    ]
    running = {"phase": "Running", "conditions": conditions, "containerStatuses": [report]}
    return {
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": {
            "name": f"{app}-{_hex(rng, 12)}",
            "namespace": namespace,
            "annotations": {"checksum/config": _hex(rng, 64), "prometheus.io/scrape": "true"},
            "creationTimestamp": _TIME,
            "labels": {"app": app, "team": namespace},
            "ownerReferences": [
                {"apiVersion": "apps/v1", "controller": True, "kind": kind, "name": app}
            ],
            "resourceVersion": str(rng.randrange(10**9)),
            "uid": _hex(rng, 32),
        },
        "spec": {
            "containers": [container],
            "dnsPolicy": "ClusterFirst",
            "restartPolicy": "Always",
            "schedulerName": "default-scheduler",
            "serviceAccountName": "default",
            "terminationGracePeriodSeconds": 30,
            "volumes": [{"name": "config", "configMap": {"defaultMode": 420, "name": app}}],
            **placement,
            **({"nodeName": node} if node else {}),
        },
        "status": {"qosClass": "Burstable", **(running if node else {"phase": "Pending"})},
    }


def _hex(rng: random.Random, digits: int) -> str:
    return rng.randbytes(digits // 2).hex()
