"""A small cluster in memory, and a controller that knows it only through its store.

The cluster keeps its own books in whole GPUs and pod slots, and asserts as it is written to.
"""

import json
import random
from collections import Counter
from datetime import UTC, datetime
from types import SimpleNamespace

from fairalloc_kubernetes.controller.acting import Acting
from fairalloc_kubernetes.controller.decision import decide
from fairalloc_kubernetes.controller.errors import ApiError
from fairalloc_kubernetes.controller.pod_writes import PodWriter
from fairalloc_kubernetes.controller.store import Store
from fairalloc_kubernetes.controller.view import Memory, Settings
from fairalloc_kubernetes.model.config import read_config

GPU = "nvidia.com/gpu"
GATE = {"name": "fairalloc/share"}
CHOSEN, LET_GO = "fairalloc/node", "fairalloc/let-go"
IN_TURN = SimpleNamespace(map=map)  # an executor without threads, so that a seed decides all


def stamp(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def gpus_of(pod):
    return int(pod["spec"]["containers"][0]["resources"]["requests"].get(GPU, 0))


def is_gated(pod):
    return GATE in pod["spec"]["schedulingGates"]


def node_of(pod):
    """Where it runs, or is on its way to."""
    on_its_way = "" if is_gated(pod) else pod["status"].get("nominatedNodeName", "")
    return pod["spec"].get("nodeName") or on_its_way


class Cluster:
    """It plays the API server, kube-scheduler and the kubelets."""

    def __init__(self, nodes, *, gpus=8, slots=110, tenants="ab"):
        self.now, self.version, self.events = 1_800_000_000, 0, []
        self.gpus, self.slots = gpus, slots
        self.objects = {"nodes": {}, "pods": {}, "namespaces": {}}
        self.nodes, self.pods = self.objects["nodes"], self.objects["pods"]
        self.evicted, self._lifetimes, self._ends = [], {}, {}
        for name in tenants:
            self._add("namespaces", name, {"metadata": {"labels": {"fairalloc/managed": "true"}}})
        for name in (f"n{number}" for number in range(nodes)):
            allocatable = {"cpu": "64", "memory": "256Gi", GPU: str(gpus), "pods": str(slots)}
            node = {"metadata": {"labels": {"host": name}}, "status": {"allocatable": allocatable}}
            self._add("nodes", name, node | {"spec": {}})

    def _add(self, kind, name, document):
        document["metadata"] |= {"name": name, "uid": name}
        self.objects[kind][name] = document
        return self.changed(document, kind)

    def changed(self, document, kind="pods", event="put"):
        self.version += 1
        document["metadata"]["resourceVersion"] = str(self.version)
        self.events.append((event, kind, json.dumps(document)))
        return document

    def submit(self, tenant, gpus=1, *, lasts=None, gang=None, requests=(), notes=(), **spec):
        """`gang` is a name and a size, `notes` are annotations, and `lasts` is in seconds."""
        name = f"{tenant}-{self.version:06}"
        metadata = {"namespace": tenant, "creationTimestamp": stamp(self.now)}
        metadata |= {"labels": {}, "annotations": dict(notes)}
        if gang:
            metadata["labels"]["fairalloc/gang"] = gang[0]
            metadata["annotations"]["fairalloc/gang-size"] = str(gang[1])
        requests = {"cpu": "1", GPU: str(gpus), **dict(requests)}
        gates = [] if "nodeName" in spec else [GATE]
        spec = {
            "containers": [{"resources": {"requests": requests}}],
            "schedulingGates": gates,
        } | spec
        self._lifetimes[name] = lasts
        status = {"phase": "Pending", "conditions": []}
        return self._add("pods", name, {"metadata": metadata, "spec": spec, "status": status})

    def cordon(self, name):
        self.nodes[name]["spec"]["unschedulable"] = True
        self.changed(self.nodes[name], "nodes")

    def terminate(self, pod, grace=12):
        self._ends[pod["metadata"]["uid"]] = self.now + grace
        pod["metadata"]["deletionTimestamp"] = stamp(self.now + grace)
        return self.changed(pod)

    def of(self, tenant):
        return [pod for pod in self.pods.values() if pod["metadata"]["namespace"] == tenant]

    def waiting(self, tenant):
        return list(filter(is_gated, self.of(tenant)))

    def held(self, tenant):
        staying = (pod for pod in self.of(tenant) if "deletionTimestamp" not in pod["metadata"])
        return sum(gpus_of(pod) for pod in staying if node_of(pod))

    def advance(self, seconds):
        """Pods that were let go bind to their nominations, and those whose time is up go."""
        for uid, pod in self.pods.items():
            if node_of(pod) and "nodeName" not in pod["spec"]:
                pod["spec"]["nodeName"] = pod["status"].pop("nominatedNodeName")
                bound = {"type": "PodScheduled", "lastTransitionTime": stamp(self.now)}
                pod["status"] = {"phase": "Running", "conditions": [bound]}
                if self._lifetimes[uid]:
                    self._ends[uid] = self.now + self._lifetimes[uid]
                self.changed(pod)
        self.now += seconds
        for uid in [uid for uid, end in self._ends.items() if end <= self.now]:
            del self._ends[uid]
            self.changed(self.pods.pop(uid), event="delete")

    def patch(self, pod, body):
        """The strategic merge patches that the controller sends."""
        if body["metadata"]["resourceVersion"] != pod["metadata"]["resourceVersion"]:
            raise ApiError("the pod has changed", 409)
        status, notes = body.get("status", {}), body["metadata"].get("annotations", {})
        if "conditions" in status:
            status["conditions"] = [each for each in status["conditions"] if "$patch" not in each]
        if LET_GO in notes:
            notes[LET_GO] = stamp(self.now)
        for fields, changes in (pod["status"], status), (pod["metadata"]["annotations"], notes):
            fields.update(changes)
            for key in [key for key in fields if fields[key] is None]:
                del fields[key]
        if "spec" in body:
            pod["spec"]["schedulingGates"].remove(GATE)
            self._check_node(pod)
        return self.changed(pod)

    def _check_node(self, pod):
        if node := node_of(pod):
            there = [other for other in self.pods.values() if node_of(other) == node]
            assert sum(map(gpus_of, there)) <= self.gpus, f"{node}'s GPUs are given out twice"
            assert len(there) <= self.slots, f"{node}'s slots are given out twice"
            assert pod["spec"].get("nodeSelector", {}).get("host", node) == node

    def evict(self, pod, body):
        if not (body["deleteOptions"]["dryRun"] or "deletionTimestamp" in pod["metadata"]):
            self.evicted.append(pod)
            self.terminate(pod)


class Controller:
    """With a `seed`, events come late, twice or never, and writes fail or lose their answers."""

    def __init__(self, cluster, client, *, seed=None, config=None, **settings):
        self.cluster, self.client, self.settings = cluster, client, Settings(**settings)
        self.config = read_config(config and str(config))
        self._rng, self._trouble = random.Random(seed), 0 if seed is None else 0.05
        self.restart()

    def restart(self):
        self.store, self.memory, self._late = Store(), Memory(), []
        self._list()

    def calm_down(self):
        self._trouble = 0
        self._list()

    def _list(self):
        for kind, objects in self.cluster.objects.items():
            self.store.replace(kind, self.cluster.version, objects.values())

    def _unlucky(self):
        return self._rng.random() < self._trouble

    def _watch(self):
        events, self.cluster.events, self._late = self._late + self.cluster.events, [], []
        for event in events:
            if self._unlucky():
                continue
            if not (is_late := self._unlucky() or self._unlucky()):
                getattr(self.store, event[0])(event[1], json.loads(event[2]))
            if is_late or self._unlucky():
                self._late.append(event)
        if self._trouble and self._rng.random() < 0.25:
            self._list()

    def decide(self, view):
        return decide(view, self.memory, self.settings, self.cluster.now, self.client)

    def tick(self, seconds=4):
        self._watch()
        decision = self.decide(view := self.store.view(self.config))
        self.memory = decision.memory
        Acting(self, PodWriter(self, self.store), IN_TURN, view).carry_out(decision.actions)
        self.cluster.advance(seconds)
        return decision

    def run(self, ticks, seconds=4):
        return [self.tick(seconds) for _ in range(ticks)][-1]

    def find(self, path):
        """With `call`, this stands in for the Api."""
        *_, kind, name = path.split("/")
        return self.cluster.objects[kind].get(name) if kind in self.cluster.objects else None

    def call(self, method, path, body):
        if not (pod := self.cluster.pods.get(path.split("/")[6])):
            raise ApiError("no such pod", 404)
        if self._unlucky():
            raise ApiError("an internal error", 500)
        assert method == "PATCH" or self.settings.preempt
        write = self.cluster.patch if method == "PATCH" else self.cluster.evict
        answer = write(pod, json.loads(json.dumps(body)))
        if self._unlucky():
            raise ApiError("timed out")
        return answer


def gangs_of(pods):
    """How many of these pods each gang has."""
    names = Counter(pod["metadata"]["labels"].get("fairalloc/gang") for pod in pods)
    del names[None]
    return names
