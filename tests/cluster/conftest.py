import contextlib

import pytest

from tests.cluster.control_plane import control_plane
from tests.cluster.controller import Installation


@pytest.fixture(scope="session")
def plain_plane():
    with control_plane() as cluster:
        yield cluster


@pytest.fixture(scope="module")
def kueue_settings():
    """A module may override this with fields of Kueue's Configuration."""
    return {}


@pytest.fixture(scope="module")
def kueue_plane(kueue_settings):
    with control_plane(kueue=kueue_settings) as cluster:
        yield cluster


@pytest.fixture
def cluster(plain_plane):
    """A control plane with no nodes and no tenants."""
    yield plain_plane
    plain_plane.reset()


@pytest.fixture
def kueue_cluster(kueue_plane):
    """The same, with Kueue."""
    yield kueue_plane
    kueue_plane.reset()


@pytest.fixture
def uninstalled(cluster):
    """An `Installation` on which `install` is yet to be called."""
    with contextlib.closing(Installation(cluster)) as installation:
        yield installation


@pytest.fixture
def installation(uninstalled):
    """deploy/controller is applied, and no controller runs yet."""
    return uninstalled.install()


@pytest.fixture
def preempting(uninstalled):
    """The same with deploy/controller-preempt. `start` still needs --preempt."""
    return uninstalled.install("controller-preempt")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """These tests run only when they are asked for, so one that skips has failed."""
    report = yield
    if report.skipped:
        report.outcome = "failed"
    if report.failed and (installation := item.funcargs.get("uninstalled")):
        report.sections.append(("The controllers' logs", installation.logs()))
    return report
