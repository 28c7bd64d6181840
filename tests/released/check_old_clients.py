"""Each release's command and SDK, against today's server."""

import json
import subprocess

import pytest

pytestmark = pytest.mark.parametrize("release", ["0.1", "0.2"])

SDK_PROGRAM = """
import sys
from fairalloc import Agent, Client, Instance, Proposal

two = Instance(
    {"cpu": 9, "memory": 18},
    [Agent("a", {"cpu": 1, "memory": 4}), Agent("b", {"cpu": 3, "memory": 1}, min_tasks=1)],
)
with Client(sys.argv[1]) as client:
    for info in client.list_mechanisms():
        print(info.mechanism, [feature for feature in info.accepts if feature.isdigit()])
        if info.name in ("drf", "unb", "tsf"):
            print([round(grant.tasks, 6) for grant in client.allocate(two, info.mechanism).grants])
    print([round(each.social_welfare, 6) for each in client.batch_allocate([two, two])])
    print([each.agent for each in client.rank(two).ranks])
    broken = Proposal("over capacity, below a floor and split", [9, 0.5], whole_tasks=True)
    (report,) = client.evaluate(two, proposals=[broken])
    print(sorted({each.property for each in report.violations}))
"""


@pytest.fixture
def today(release, server_of):
    """Set up as the upgrade steps say."""
    if release == "0.1":
        return server_of("today", FAIRALLOC_OLDEST_CLIENT="0.1")
    return server_of("today")


@pytest.fixture
def run(release, programs):
    scripts, env = programs(release)

    def run(program, *arguments):
        done = subprocess.run(
            [scripts / program, *arguments],
            cwd=scripts.parent / "source",
            env=env,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_its_sdk_gets_what_its_own_server_gives(release, run, today, server_of):
    own = run("python", "-c", SDK_PROGRAM, server_of(release)).stdout
    assert "[3.0, 2.0]" in own
    assert run("python", "-c", SDK_PROGRAM, today).stdout == own


def test_its_command_lists_its_own_mechanisms(release, run, today, server_of):
    def listed(address):
        printed = run("fairalloc", "mechanisms", "--output", "json", "--server", address).stdout
        return {each["name"]: each["accepts"] for each in json.loads(printed)["mechanisms"]}

    own, ours = listed(server_of(release)), listed(today)
    assert list(ours) == list(own)
    assert ours["drf"] == own["drf"]
    assert "7, 8" not in run("fairalloc", "mechanisms", "--server", today).stdout


def test_its_command_allocates_and_evaluates(release, run, today, server_of):
    allocate = "fairalloc", "allocate", "examples/cluster.yaml", "--server"
    assert run(*allocate, today).stdout == run(*allocate, server_of(release)).stdout
    evaluate = "fairalloc", "evaluate", "examples/cluster.yaml", "--output", "json", "--server"
    assert json.loads(run(*evaluate, today).stdout)["reports"][0]["name"] == "drf"


def test_its_command_prints_a_warning_whose_reason_is_newer(release, run, server_of):
    hurried = server_of("today", FAIRALLOC_OLDEST_CLIENT=release, FAIRALLOC_MAX_SOLVER_SECONDS="0")
    flags = "--mechanism", "nash", "--output", "json", "--server", hurried
    printed = run("fairalloc", "allocate", "examples/cluster.yaml", *flags).stdout
    (warning,) = json.loads(printed)["allocation"]["warnings"]
    assert "not exact" in warning["message"]
    assert warning["reason"] == "WARNING_REASON_OPTIMUM_INEXACT"
