"""What the other tests rely on the control plane for."""

import time

import pytest

from tests.cluster.manifests import deployment, job, manifest, pod

KUEUE = "kueue.x-k8s.io/v1beta2"


@pytest.fixture
def team(cluster):
    cluster.add_nodes(1, cpu=4)
    cluster.add_namespaces("team")


def test_a_job_runs_in_turns_and_succeeds(cluster, team):
    cluster.create(job("team", "train", pods=2, cpu=4, runs_for=0.2))
    cluster.wait_for(lambda: cluster.get("Job", "train", "team")["status"].get("succeeded") == 2)


def test_a_pod_can_be_slow_to_terminate(cluster, team):
    cluster.create(pod("team", "slow", stops_in=1))
    cluster.wait_for(lambda: cluster.running("team"))
    start = time.monotonic()
    cluster.delete("Pod", "slow", "team")
    cluster.wait_for(lambda: cluster.list("Pod", "team"), equals=[])
    assert time.monotonic() - start > 0.9


def test_a_reset_leaves_no_nodes_pods_or_tenants(cluster, team):
    cluster.create(deployment("team", "web", 2, stops_in=600), job("team", "train", pods=5))
    cluster.wait_for(lambda: len(cluster.running("team")), equals=4)
    cluster.reset()
    assert [cluster.list(kind) for kind in ("Node", "Pod", "Job", "ReplicaSet")] == [[]] * 4
    assert cluster.list("Namespace", fields="metadata.name=team") == []


def test_a_service_account_has_only_the_rights_that_it_is_given(cluster, team):
    as_account = f"--kubeconfig={cluster.kubeconfig_of('team', 'default')}"
    with pytest.raises(RuntimeError, match='"system:serviceaccount:team:default" cannot list'):
        cluster.kubectl(as_account, "get", "nodes")


def test_admission_policies_and_pod_groups_are_served(cluster):
    for kind in ("MutatingAdmissionPolicy", "ValidatingAdmissionPolicy", "PodGroup"):
        assert cluster.list(kind) == []


def test_kueue_admits_what_fits_its_quota(kueue_cluster):
    cluster = kueue_cluster
    cluster.add_nodes(1)
    cluster.add_namespaces("team")
    flavor = {"name": "any", "resources": [{"name": "cpu", "nominalQuota": 2}]}
    groups = [{"coveredResources": ["cpu"], "flavors": [flavor]}]
    spec = {"namespaceSelector": {}, "resourceGroups": groups}
    cluster.create(
        manifest(KUEUE, "ResourceFlavor", "any"),
        manifest(KUEUE, "ClusterQueue", "team", spec=spec),
        manifest(KUEUE, "LocalQueue", "main", "team", spec={"clusterQueue": "team"}),
        *(job("team", name, queue="main", memory=None) for name in "abc"),
    )
    cluster.wait_for(lambda: len(cluster.running("team")), equals=2)
    assert sorted(each["spec"]["suspend"] for each in cluster.list("Job")) == [False, False, True]


def test_work_goes_on_after_the_api_server_restarts(cluster, team):
    with cluster.api_server_down(), pytest.raises(OSError):  # noqa: PT011
        cluster.list("Node")
    cluster.create(deployment("team", "web"))
    cluster.wait_for(lambda: cluster.running("team"), seconds=90)
