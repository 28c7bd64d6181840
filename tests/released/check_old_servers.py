"""Today's command and SDK, against each release's server."""

import asyncio
import csv
import subprocess
from pathlib import Path

import pytest

from fairalloc import (
    Agent,
    AgentTable,
    AsyncClient,
    Client,
    Instance,
    InvalidArgumentError,
    Node,
    ServerTooOldError,
)
from tests.processes import SCRIPTS

EXAMPLES = Path(__file__).parents[2] / "examples"
CPU, TEN = {"cpu": 1}, {"cpu": 10}
PLAIN = Instance(TEN, [Agent("a", CPU), Agent("b", CPU)])
LIMITED = Instance(TEN, [Agent("a", CPU, limit={"cpu": 2}), Agent("b", CPU)])
TABLE = Instance(TEN, agent_table=AgentTable(["cpu"], [1, 1], priorities=[0, 1]))
NODES = Instance(nodes=[Node("n", TEN)], agents=PLAIN.agents)

# The release that a call needs, the field that needs it, the call, and what it gives.
CALLS = [
    ("0.1", "", lambda c: tasks(c.allocate(PLAIN)), [5, 5]),
    ("0.1", "", lambda c: c.evaluate(PLAIN, all_mechanisms=True).reports[0].name, "drf"),
    ("0.1", "", lambda c: c.list_mechanisms()["drf"].ranks, True),
    ("0.2", "instance.agents[0].limit", lambda c: tasks(c.allocate(LIMITED)), [2, 8]),
    ("0.2", "instance.nodes", lambda c: tasks(c.allocate(NODES)), [5, 5]),
    ("0.2", "policy.mechanism", lambda c: tasks(c.allocate(PLAIN, "tsf")), [5, 5]),
    ("0.2", "instance.agent_table.priorities", lambda c: list(c.rank(TABLE).order), [1, 0]),
    ("0.2", "instance.agents[0].limit", lambda c: len(c.evaluate(LIMITED, "drf").reports), 1),
    ("0.2", "instances[1].agents[0].limit", lambda c: c.tune([PLAIN, LIMITED]).resampled, False),
    ("0.3", "policy.reserve", lambda c: c.allocate(LIMITED, whole_tasks=True, reserve=True), None),
]
each_release = pytest.mark.parametrize("release", ["0.1", "0.2"])


def tasks(allocation):
    return [round(grant.tasks, 6) for grant in allocation.grants]


def outcome(result):
    return result.violations[0].field if isinstance(result, Exception) else tasks(result)


@each_release
@pytest.mark.parametrize(("needs", "field", "call", "expected"), CALLS)
def test_a_call_is_answered_rightly_or_refused(server_of, release, needs, field, call, expected):
    with Client(server_of(release)) as client:
        if needs <= release:
            assert call(client) == expected
            return
        with pytest.raises(ServerTooOldError, match=f"needs fairalloc {needs}") as caught:
            call(client)
    assert outcome(caught.value) == field


def test_bad_input_keeps_its_own_error(server_of):
    with Client(server_of("0.2")) as client, pytest.raises(InvalidArgumentError, match="negative"):
        client.allocate(Instance(TEN, [Agent("a", CPU, limit={"cpu": -1})]))


@each_release
def test_a_batch_loses_only_the_entries_concerned(server_of, release):
    async def ask():
        async with AsyncClient(server_of(release)) as client:
            return await client.batch_allocate([PLAIN, "no instance", LIMITED])

    limited = [2, 8] if release == "0.2" else "instance.agents[0].limit"
    assert list(map(outcome, asyncio.run(ask()))) == [[5, 5], "instance", limited]


@pytest.mark.parametrize("other", ["0.2", "today"])
def test_mixed_replicas_never_give_a_wrong_answer(server_of, other):
    old, outcomes = server_of("0.1"), set()
    with Client([old, server_of(other)]) as client:
        for turn in range(60):
            try:
                outcomes.add(str(tasks(client.allocate(LIMITED))))
            except ServerTooOldError:
                outcomes.add("too old")
            for _ in range(turn % 2):  # so that either replica is asked first
                assert tasks(client.allocate(PLAIN)) == [5, 5]
    assert outcomes - {"too old"} == {"[2.0, 8.0]"}


@each_release
def test_the_command(server_of, release):
    def run(*arguments, stdin=None):
        command = [SCRIPTS / "fairalloc", *arguments, "--server", server_of(release)]
        return subprocess.run(command, cwd=EXAMPLES, input=stdin, capture_output=True, text=True)

    assert run("allocate", "cluster.yaml").returncode == 0
    limited = "capacity: {cpu: 10}\nagents: [{name: a, demand: {cpu: 1}, limit: {cpu: 2}}]"
    for done in run("allocate", "-", stdin=limited), run("plan", "kubernetes/busy.yaml"):
        is_refused = done.returncode != 0 and "too old" in done.stderr and not done.stdout
        assert is_refused if release == "0.1" else done.returncode == 0, done.stderr


@each_release
@pytest.mark.parametrize("flags", [[], ["--whole-tasks"], ["--whole-tasks", "--mechanism", "unb"]])
def test_evaluate_compares_what_the_last_command_did(server_of, programs, release, flags):
    def names(command):
        scripts, env = programs(command)
        arguments = "evaluate", "cluster.yaml", *flags, "-o", "csv", "--server", server_of(release)
        done = subprocess.run(
            [scripts / "fairalloc", *arguments], cwd=EXAMPLES, env=env, capture_output=True
        )
        assert done.returncode == 0, done.stderr
        return [row["name"] for row in csv.DictReader(done.stdout.decode().splitlines())]

    compared = names("today")
    assert compared == names("0.2")
    assert any(name.startswith("unb (cpu") for name in compared)
