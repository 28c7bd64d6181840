"""Public traces allocate, and the audit finds nothing against what each allocation promises."""

import csv
import gzip
from collections import defaultdict
from dataclasses import asdict
from statistics import fmean

import pytest
from click.testing import CliRunner

from fairalloc import MECHANISMS, Agent, Instance, InvalidArgumentError, Policy, Proposal, Score
from fairalloc_cli.app import app
from fairalloc_cli.readers.instance import read_instance

TIMEOUT = 5  # seconds; a solver that runs short of them must still keep its promises
ALIBABA_RESOURCES = ("cpu", "gpu", "rdma", "memory", "disk")
POLICIES = {
    "drf": Policy("drf"),
    "unb": Policy("unb", special_resource="cpu"),
    "family": Policy("family", score=Score(default_coefficient=1, exponent=2)),
    "fair-optimum": Policy("fair-optimum"),
    "nash": Policy("nash"),
    "tsf": Policy("tsf"),
}


@pytest.fixture(scope="module")
def alibaba(shared_data):
    """An agent for each application, whose demand is the mean of its instances."""
    requests = defaultdict(lambda: defaultdict(list))
    capacity = dict.fromkeys(ALIBABA_RESOURCES, 0.0)
    with gzip.open(shared_data / "alibaba-2025" / "disaggregated_DLRM_trace.csv.gz", "rt") as file:
        for row in csv.DictReader(file):
            for resource in ALIBABA_RESOURCES:
                amount = float(row[f"{resource}_request"])
                requests[row["app_name"]][resource].append(amount)
                capacity[resource] += amount
    agents = [
        Agent(name, {resource: fmean(amounts) for resource, amounts in columns.items()})
        for name, columns in requests.items()
    ]
    assert len(agents) == 156
    return Instance(capacity, agents)


@pytest.fixture(scope="module")
def google(shared_data, tmp_path_factory):
    """A tenth of the traced cluster, so that the users have to compete."""
    part = shared_data / "google-2011" / "task_events-part-00008-of-00500.csv.gz"
    arguments = ["import", "google", str(part), "--limit-tasks", "--capacity", "cpu=660,memory=586"]
    path = tmp_path_factory.mktemp("google") / "users.yaml"
    path.write_text(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)
    instance, _ = read_instance(str(path))
    return instance


@pytest.fixture(params=["alibaba", "google"])
def trace(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("whole_tasks", [False, True], ids=["divisible", "whole"])
def test_the_audit_confirms_every_promise(client, trace, whole_tasks):
    allocations = {
        name: client.allocate(trace, policy, whole_tasks=whole_tasks, timeout=TIMEOUT)
        for name, policy in POLICIES.items()
    }
    # As proposals, these very allocations are audited, and the optimum is solved only once.
    proposals = [
        Proposal(name, allocation.tasks, whole_tasks=whole_tasks)
        for name, allocation in allocations.items()
    ]
    audits = client.evaluate(trace, proposals=proposals, timeout=TIMEOUT)

    expected = {"pareto_optimal"} | (set() if whole_tasks else {"sharing_incentive", "envy_free"})
    for name, allocation in allocations.items():
        promised = {promise for promise, holds in asdict(allocation.guarantees).items() if holds}
        broken = {count.property.replace("-", "_") for count in audits[name].violation_counts}
        assert promised >= expected, name
        assert not broken & {"feasible", *promised}, name
        if whole_tasks:
            assert all(tasks.is_integer() for tasks in allocation.tasks), name


def test_the_other_mechanisms_refuse_and_name_one_that_accepts(client, trace):
    for name in sorted(set(MECHANISMS) - set(POLICIES)):
        with pytest.raises(InvalidArgumentError, match=r"(?i)drf"):
            client.allocate(trace, mechanism=name)


def test_some_google_users_stop_at_their_caps_and_others_at_a_full_resource(client, google):
    assert sum(agent.max_tasks for agent in google.agents) == 33_521
    allocation = client.allocate(google)
    capped = [agent for agent in google.agents if not allocation[agent.name].bottleneck]
    assert 0 < len(capped) < len(google.agents)
    for agent in capped:
        assert allocation[agent.name].tasks == pytest.approx(agent.max_tasks)
