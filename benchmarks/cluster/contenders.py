"""Who decides which pod runs. Each gets a control plane of its own, with the scenario's nodes."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from benchmarks.cluster.scenarios import RESOURCES, Amounts, Scenario, total
from tests.cluster.control_plane import Cluster, control_plane
from tests.cluster.controller import MANAGED, Installation
from tests.cluster.manifests import GPU, manifest, node

ALONE, OURS = "kube-scheduler", "fairalloc"
QUEUE = "main"  # each namespace's LocalQueue, which the other contenders ignore
_KUEUE = "kueue.x-k8s.io/v1beta2"


@dataclass(frozen=True)
class Kueue:
    """One cohort, with a ClusterQueue for each tenant, on plain pods."""

    borrow: bool = True
    reclaim: bool = False
    fair_sharing: bool = False
    topology: bool = False
    equal_quotas: bool = False  # else it is told what DRF would give each tenant

    def in_words(self) -> list[str]:
        quotas = "reclaim" if self.reclaim else "borrowing" if self.borrow else "fixed quotas"
        return ["fair sharing" if self.fair_sharing else quotas] + ["topology"] * self.topology

    def configuration(self) -> dict[str, Any]:
        workers = {"Pod": 10, "Workload.kueue.x-k8s.io": 10}  # it ships with 5
        strategies = ["LessThanOrEqualToFinalShare", "LessThanInitialShare"]
        return {
            "integrations": {"frameworks": ["pod"]},
            "controller": {"groupKindConcurrency": workers},
        } | ({"fairSharing": {"preemptionStrategies": strategies}} if self.fair_sharing else {})

    def queues(self, scenario: Scenario) -> Iterator[dict[str, Any]]:
        for tenant, quota in self._quotas(scenario).items():
            rows = [{"name": name, "nominalQuota": n} for name, n in _quantities(quota).items()]
            group = {
                "coveredResources": [row["name"] for row in rows],
                "flavors": [{"name": "any", "resources": rows}],
            }
            spec: dict[str, Any] = {"namespaceSelector": {}, "resourceGroups": [group]}
            if self.borrow:
                spec["cohortName"] = "all"
            if self.reclaim:
                spec["preemption"] = {"reclaimWithinCohort": "Any"}
            yield manifest(_KUEUE, "ClusterQueue", tenant, spec=spec)
            yield manifest(_KUEUE, "LocalQueue", QUEUE, tenant, spec={"clusterQueue": tenant})

    def flavor(self) -> Iterator[dict[str, Any]]:
        spec: dict[str, Any] = {}
        if self.topology:
            levels = [{"nodeLabel": "kubernetes.io/hostname"}]
            yield manifest(_KUEUE, "Topology", "hosts", spec={"levels": levels})
            spec = {"topologyName": "hosts", "nodeLabels": {"pool": "all"}}
        yield manifest(_KUEUE, "ResourceFlavor", "any", spec=spec)

    def _quotas(self, scenario: Scenario) -> dict[str, Amounts]:
        """What DRF leaves over is split equally, so the quotas add up to the cluster."""
        drf = scenario.drf()
        parts: dict[str, Amounts] = {}
        for tenant in scenario.tenants:
            tasks = 0 if self.equal_quotas else drf[tenant.name].tasks
            parts[tenant.name] = {name: tasks * n for name, n in tenant.mean_request().items()}
        given = total(list(parts.values()))
        spare = {name: (scenario.capacity[name] - given[name]) / len(parts) for name in RESOURCES}
        return {
            tenant: {name: part[name] + spare[name] for name in RESOURCES}
            for tenant, part in parts.items()
        }


KUEUES = {
    "kueue": Kueue(),
    "kueue-reclaim": Kueue(reclaim=True),
    "kueue-fair": Kueue(reclaim=True, fair_sharing=True),
    "kueue-topology": Kueue(topology=True),
    "kueue-reclaim-topology": Kueue(reclaim=True, topology=True),
    "kueue-fair-topology": Kueue(reclaim=True, fair_sharing=True, topology=True),
    "kueue-fixed-topology": Kueue(borrow=False, topology=True),
    "kueue-fair-equal": Kueue(reclaim=True, fair_sharing=True, equal_quotas=True),
}
CONTENDERS = [ALONE, *KUEUES, OURS]


@contextlib.contextmanager
def cluster_for(contender: str, scenario: Scenario) -> Iterator[Cluster]:
    """With the nodes and namespaces. Nothing shares them until `sharing`."""
    kueue = KUEUES.get(contender)
    with control_plane(kueue=kueue and kueue.configuration(), pod_groups=False) as cluster:
        for index, room in enumerate(scenario.nodes):
            size = pod_keywords(room)
            cluster.create(node(f"node-{index}", pods=250, labels={"pool": "all"}, **size))
        names = [tenant.name for tenant in scenario.tenants]
        cluster.add_namespaces(*names, labels={MANAGED: "true"})
        if kueue:
            cluster.create(*kueue.queues(scenario))
        yield cluster


@contextlib.contextmanager
def sharing(contender: str, cluster: Cluster) -> Iterator[None]:
    if contender == OURS:
        with contextlib.closing(Installation(cluster)) as installation:
            installation.install().start()
            yield
        return
    if contender in KUEUES:
        cluster.create(*KUEUES[contender].flavor())  # which starts all the queues at once
        cluster.kubectl("wait", "clusterqueues", "--all", "--for=condition=Active")
    yield


def pod_keywords(size: Amounts) -> dict[str, Any]:
    """For a pod or a node of tests/cluster/manifests.py."""
    cpu, memory, gpus = _quantities(size).values()
    return {"cpu": cpu, "memory": memory, "gpus": int(gpus)}


def _quantities(size: Amounts) -> dict[str, str]:
    cpu, memory, gpus = (round(size[name]) for name in RESOURCES)
    return {"cpu": f"{cpu}m", "memory": f"{memory}Mi", GPU: str(gpus)}
