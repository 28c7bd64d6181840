"""Kubernetes objects for tests, and seeded random clusters made of them."""

import json
import random

GPU = "nvidia.com/gpu"
MI, GI = 2**20, 2**30


def _quantities(amounts):
    names = {"gpu": GPU, "storage": "ephemeral-storage"}
    return {names.get(name, name): str(amount) for name, amount in amounts.items() if amount}


def node(name, *, labels=None, taint=None, ready=True, cordoned=False, **allocatable):
    taints = [{"key": taint, "effect": "NoSchedule"}] if taint else []
    return {
        "apiVersion": "v1",
        "kind": "Node",
        "metadata": {"name": name, "labels": {"kubernetes.io/hostname": name, **(labels or {})}},
        "spec": {"taints": taints, "unschedulable": cordoned},
        "status": {
            "allocatable": _quantities({"memory": "256Gi", "pods": 110} | allocatable),
            "conditions": [{"type": "Ready", "status": "True" if ready else "Unknown"}],
        },
    }


def pods(namespace, count=1, *, on=None, selector=None, tolerates=None, daemon=False, **requests):
    """Equal pods, running if they are `on` a node. `dump` names them."""
    spec = {"containers": [{"name": "main", "resources": {"requests": _quantities(requests)}}]}
    if on:
        spec["nodeName"] = on
    if selector:
        spec["nodeSelector"] = selector
    if tolerates:
        spec["tolerations"] = [{"key": tolerates, "operator": "Exists"}]
    metadata = {"namespace": namespace}
    if daemon:
        owner = {"apiVersion": "apps/v1", "kind": "DaemonSet", "name": "agent", "controller": True}
        metadata["ownerReferences"] = [owner]
    pod = {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec}
    return [pod | {"status": {"phase": "Running" if on else "Pending"}}] * count


def named(items):
    return [
        item | {"metadata": {"name": f"pod-{index}"} | item["metadata"]}
        for index, item in enumerate(items)
    ]


def dump(items):
    return json.dumps({"apiVersion": "v1", "kind": "List", "items": named(items)})


def random_cluster(seed, *, crowded=False):
    """Named objects. Unless it is `crowded`, every pod has a place, though not all are on it yet.

    Some nodes are filled to the last millicore, byte and GPU.
    """
    draw = random.Random(seed)
    tenants = [f"team-{letter}" for letter in "abcde"[: draw.randint(2, 5)]]
    items = [node("dead", cpu=64, ready=False), node("control", cpu=8, taint="control-plane")]
    for index in range(draw.randint(2, 7)):
        name, zone, gpus = f"node-{index}", draw.choice("xy"), draw.choice([0, 0, 3, 8])
        free = {
            "cpu": draw.choice([3900, 16000, 31850]),
            "memory": draw.choice([16, 64]) * GI - 1024 * draw.randrange(9),
            "gpu": gpus,
            "storage": 100 * GI,
        }
        taint = "gpu" if gpus and draw.random() < 0.5 else None
        size = free | {"cpu": f"{free['cpu'] + 100}m", "memory": free["memory"] + 64 * MI}
        items.append(node(name, labels={"zone": zone}, taint=taint, **size))
        owner = draw.choice(["kube-system", tenants[0]])
        items += pods(owner, on=name, daemon=True, cpu="100m", memory="64Mi")
        for remaining in reversed(range(draw.randint(1, 6))):
            request = {
                "cpu": draw.choice([0, 1, 333, 1000, 2500]),
                "memory": draw.choice([0, 10**9 + 7, 512 * MI, 3 * GI]),
                "gpu": draw.choice([0, 1, 2]),
                "storage": draw.choice([0, 0, 0, GI]),
            }
            if not remaining and draw.random() < 0.4:
                request = free | {"storage": 0}
            request = {key: min(amount, free[key]) for key, amount in request.items()}
            free = {key: amount - request[key] for key, amount in free.items()}
            wishes = request | {
                "cpu": request["cpu"] and f"{request['cpu']}m",
                "selector": draw.choice([None, {"zone": zone}, {"kubernetes.io/hostname": name}]),
                "tolerates": taint,
            }
            tenant = draw.choice(tenants)
            items += pods(tenant, on=name if draw.random() < 0.7 else None, **wishes)
            if crowded:
                items += pods(tenant, draw.choice([0, 3, 20]), **wishes)
    return named(items)


def random_config(seed, items, *, limits=True):
    """Weights, two levels of groups, priorities, guarantees and limits for the teams in `items`."""
    draw = random.Random(seed)
    namespaces = {item["metadata"].get("namespace", "") for item in items}

    def terms(*parents):
        chosen = {"weight": draw.choice([1, 1, 2, 5]), "priority": draw.choice([0, 0, 0, 1])}
        if parent := draw.choice(parents):
            chosen["parent"] = parent
        if draw.random() < 0.3:
            chosen["guarantee"] = {"cpu": draw.choice(["500m", "2"])}
        if limits and draw.random() < 0.3:
            chosen["limit"] = draw.choice([{"cpu": "7"}, {"memory": "10G"}, {GPU: "1"}])
        return chosen

    return {
        "groups": {"research": terms(""), "vision": terms("research"), "product": terms("")},
        "tenants": {
            name: terms("", "research", "vision", "product")
            for name in sorted(namespaces)
            if name.startswith("team-")
        },
    }
