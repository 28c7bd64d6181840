"""The wheel with its `kubernetes` extra, outside the checkout."""

import json

import pytest

from tests.cluster.manifests import GPU, pod
from tests.installs import LOCKED, build_wheel, install, run


def test_status_reads_a_real_cluster(cluster, tmp_path):
    scripts = install(tmp_path, *LOCKED, f"{build_wheel(tmp_path)}[kubernetes]")
    cluster.add_nodes(1, gpus=8)
    cluster.add_namespaces("ml")
    cluster.create(pod("ml", "train", gpus=2))
    cluster.wait_for(lambda: len(cluster.running("ml")), equals=1)

    flags = f"--kubeconfig={cluster.kubeconfig}", "--output=json"
    done = run(scripts / "fairalloc", "controller", "status", "ml", *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (tenant,) = json.loads(done.stdout)["tenants"]
    assert (tenant["name"], tenant["held"][GPU]) == ("ml", 2)
    assert tenant["share"] == pytest.approx(0.25)
