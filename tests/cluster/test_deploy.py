"""The service's manifests, in a namespace of the restricted Pod Security level."""

from pathlib import Path

import pytest

from tests.cluster.api import ApiError
from tests.cluster.manifests import pod

MANIFESTS = Path(__file__).parents[2] / "deploy/kubernetes"
RESTRICTED = {f"pod-security.kubernetes.io/{mode}": "restricted" for mode in ("enforce", "warn")}


@pytest.fixture(autouse=True)
def restricted(cluster):
    cluster.add_nodes(2)
    cluster.add_namespaces("strict", labels=RESTRICTED)


def test_the_level_refuses_an_ordinary_pod(cluster):
    with pytest.raises(ApiError, match="violates PodSecurity"):
        cluster.create(pod("strict", "ordinary"))


def test_the_pods_are_admitted_spread_and_evicted_one_at_a_time(cluster):
    cluster.kubectl("apply", "--warnings-as-errors", "--namespace=strict", "--filename", MANIFESTS)
    # The autoscaler would do this, but it needs metrics.
    cluster.patch("Deployment", "fairalloc", "strict", body={"spec": {"replicas": 2}})
    cluster.wait_for(lambda: len(cluster.running("strict")), equals=2)

    selector = cluster.get("Service", "fairalloc", "strict")["spec"]["selector"]
    served = cluster.running("strict", labels=",".join(map("=".join, selector.items())))
    assert {each["spec"]["nodeName"] for each in served} == {"node-0", "node-1"}

    def budget():
        status = cluster.get("PodDisruptionBudget", "fairalloc", "strict")["status"]
        return status["currentHealthy"], status["disruptionsAllowed"]

    cluster.wait_for(budget, equals=(2, 1))
