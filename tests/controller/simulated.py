"""A small cluster in memory, and a controller that sees it only through its store.

The cluster keeps its own books in whole GPUs and pod slots, and asserts as it is written to.
"""

import json
import random
from collections import Counter
from datetime import UTC, datetime

from fairalloc_kubernetes.controller.actions import Evict, Explain, LetGo, Nominate, Release
from fairalloc_kubernetes.controller.decision import decide
from fairalloc_kubernetes.controller.store import Store
from fairalloc_kubernetes.controller.view import Memory, Settings
from fairalloc_kubernetes.model.config import read_config

GPU = "nvidia.com/gpu"
GATE = {"name": "fairalloc/share"}
CHOSEN, LET_GO = "fairalloc/node", "fairalloc/let-go"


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

    def nominate(self, pod, node):
        pod["status"]["nominatedNodeName"] = node
        if not node:
            pod["metadata"]["annotations"].pop(CHOSEN, None)

    def lift(self, pod, node):
        if node:
            there = [pod, *(other for other in self.pods.values() if node_of(other) == node)]
            assert sum(map(gpus_of, there)) <= self.gpus, f"{node}'s GPUs are given out twice"
            assert len(there) <= self.slots, f"{node}'s slots are given out twice"
            assert pod["spec"].get("nodeSelector", {}).get("host", node) == node
        pod["spec"]["schedulingGates"] = [g for g in pod["spec"]["schedulingGates"] if g != GATE]
        pod["metadata"]["annotations"] |= {CHOSEN: node, LET_GO: stamp(self.now)}

    def evict(self, pod, _):
        if "deletionTimestamp" not in pod["metadata"]:
            self.evicted.append(pod)
            self.terminate(pod)

    def explain(self, pod, reason):
        pod["status"]["conditions"] = [{"type": "fairalloc/Waiting", "reason": str(reason)}]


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

    def decide(self, view=None):
        view = view or self.store.view(self.config)
        return decide(view, self.memory, self.settings, self.cluster.now, self.client)

    def tick(self, seconds=4):
        self._watch()
        decision = self.decide()
        self.memory = decision.memory
        self._act(decision.actions)
        self.cluster.advance(seconds)
        return decision

    def run(self, ticks, seconds=4):
        return [self.tick(seconds) for _ in range(ticks)][-1]

    def _act(self, actions):
        cluster, moves, written = self.cluster, [], {}
        launches = [action.pods for action in actions if isinstance(action, LetGo)]
        moves += [action for action in actions if isinstance(action, Nominate)]
        moves += [placed for unit in launches for placed in unit]
        for live, node in moves:
            written[live.uid] = self._write(live, cluster.nominate, node, live.version)
        in_doubt = {live.promised_node or live.chosen for live, _ in moves if not written[live.uid]}
        for unit in launches:
            if all(written[live.uid] and node not in in_doubt - {""} for live, node in unit):
                for live, node in unit:
                    self._write(live, cluster.lift, node)
        for action in actions:
            match action:
                case Release(live):
                    self._write(live, cluster.lift, "")
                case Evict(pods):
                    assert self.settings.preempt
                    for live in pods:
                        self._write(live, cluster.evict, None)
                case Explain(live, reason):
                    self._write(live, cluster.explain, reason)

    def _write(self, live, change, argument, version=None):
        """Whether it is known to have worked."""
        pod = self.cluster.pods.get(live.uid)
        if not pod or version not in (None, int(pod["metadata"]["resourceVersion"])):
            return False
        if self._unlucky():
            return False
        change(pod, argument)
        self.cluster.changed(pod)
        if self._unlucky():
            return False
        self.store.put("pods", pod)
        return True


def gangs_of(pods):
    """How many of these pods each gang has."""
    names = Counter(pod["metadata"]["labels"].get("fairalloc/gang") for pod in pods)
    del names[None]
    return names
