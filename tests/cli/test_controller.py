"""What `fairalloc controller` says when it can't start. tests/cluster has the rest."""

import logging
from types import SimpleNamespace

import pytest

from fairalloc_kubernetes.controller.log import log, log_to_standard_error, mended, warn_once
from fairalloc_kubernetes.controller.preflight import version_warnings
from tests.cli.test_process import launch


def test_a_missing_extra_is_named(dead_cluster):
    result = launch("controller", "run", "--kubeconfig", dead_cluster, without=("kubernetes",))
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "install fairalloc[kubernetes]" in line


@pytest.mark.parametrize("command", ["status", "release"])
def test_an_api_server_that_cannot_be_reached_is_named(error_of, dead_cluster, command):
    error = error_of("controller", command, KUBECONFIG=str(dead_cluster))
    assert "cannot reach the API server at https://127.0.0.1:" in error
    assert "--kubeconfig" in error


def test_a_bad_kubeconfig_is_named_and_not_quoted(error_of, dead_cluster, tmp_path):
    def error(*flags):
        return error_of("controller", "release", "--kubeconfig", *flags)

    assert "found no kubeconfig at" in error(tmp_path / "absent")
    assert "other" in error(dead_cluster, "--context", "other")
    dead_cluster.write_text("token: 'secret")
    assert f"cannot use {dead_cluster}" in error(dead_cluster)
    assert "secret" not in error(dead_cluster)


@pytest.mark.parametrize(
    "flag",
    [
        "--half-life=0",
        "--patience=nan",
        "--overflow=-1",
        "--metrics-address=9090",
        "--config=-",
        "--mechanism=hybrid",
    ],
)
def test_a_bad_flag_is_named(error_of, dead_cluster, flag):
    error = error_of("controller", "run", "--kubeconfig", dead_cluster, flag)
    assert flag.partition("=")[0] in error


@pytest.mark.parametrize(
    ("version", "is_old"), [("v1.9.0", True), ("v1.35.4-eks-1", True), ("v1.36.0", False)]
)
def test_a_cluster_too_old_for_the_policy_gets_a_remedy(version, is_old):
    warnings = version_warnings(SimpleNamespace(call=lambda *_: {"gitVersion": version}))
    assert ["in the pod templates" in each for each in warnings] == [True] * is_old


def test_a_warning_is_one_line_and_is_told_once_until_it_is_mended(capsys, monkeypatch):
    for name, value in {"handlers": [], "level": logging.NOTSET, "propagate": True}.items():
        monkeypatch.setattr(log, name, value)
    log_to_standard_error()
    for _ in range(2):
        warn_once("a\nb\x1b[2J", "topic")
        warn_once("the same again", "topic")
        mended("topic", "over")
    told = [line.split(" ", 1)[1] for line in capsys.readouterr().err.splitlines()]
    assert told == [r"WARNING a\nb\x1b[2J", "INFO over"] * 2
