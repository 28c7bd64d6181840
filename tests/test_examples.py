"""The files under examples/, against a real server."""

import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

from examples import scheduler
from fairalloc_cli.readers.instance import read_instance

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def ticks(client):
    return list(scheduler.simulate(client))


@pytest.fixture(scope="module")
def queues():
    instance, _ = read_instance(str(ROOT / "examples" / "queues.yaml"))
    return instance


def used(tick, resource):
    return sum(tick.running.get(t.name, 0) * t.demand[resource] for t in scheduler.TENANTS)


def test_the_scheduler_never_exceeds_a_capacity(ticks):
    for resource, capacity in scheduler.CAPACITY.items():
        assert max(used(tick, resource) for tick in ticks) <= capacity


def test_a_newcomer_is_served_first_and_reaches_its_share(ticks):
    before, arrival, after = ticks[4:7]
    assert before.running == {"web": 12, "ci": 6}
    # A third of the CPUs each for web and ci; UNB gives cache all the memory that they leave.
    assert arrival.reclaimed == {"web": 4, "ci": 2}
    assert set(arrival.launched) == {"cache"}
    assert after.running == {"web": 8, "ci": 4, "cache": 6}


def test_what_a_tenant_leaves_is_taken_up(ticks):
    last = ticks[-1]
    assert list(last.running) == ["web", "cache"]
    for tenant in scheduler.TENANTS:
        assert any(
            used(last, r) + need > scheduler.CAPACITY[r] for r, need in tenant.demand.items()
        )


def test_launch_and_reclaim_do_not_thrash(ticks):
    for previous, tick in pairwise(ticks):
        assert not set(tick.reclaimed) & set(tick.launched)
        if tick.running.keys() == previous.running.keys():
            assert not tick.reclaimed
            assert not set(previous.reclaimed) & set(tick.launched)
    assert [ticks[now].launched for now in (4, 8, 11)] == [[], [], []]


def test_the_script_prints_the_trace_in_the_manual(address):
    command = [sys.executable, ROOT / "examples" / "scheduler.py", address]
    trace = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout
    assert len(trace.splitlines()) == scheduler.TICKS
    assert trace in (ROOT / "docs" / "command.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("whole_tasks", [False, True])
def test_the_queues_keep_their_floor_caps_and_weights(client, queues, whole_tasks):
    allocation = client.allocate(queues, whole_tasks=whole_tasks)
    for resource, capacity in queues.capacity.items():
        assert allocation.used[resource] <= capacity * (1 + 1e-12)
    assert allocation["web"].tasks >= 20
    assert allocation["inference"].tasks == pytest.approx(4)
    assert allocation["notebooks"].tasks <= 12
    shares = {group.group: group.dominant_share for group in allocation.groups}
    assert shares["product"] > shares["research"]
    assert allocation["fuzzing"].reclaim["cpu"] > 0
    assert not allocation["web"].reclaim


def test_the_queues_serve_the_floor_first_and_the_scavenger_last(client, queues):
    ranking = client.rank(queues)
    order = [ranked.agent for ranked in ranking]
    assert (order[0], order[ranking.eligible - 1]) == ("web", "fuzzing")
    assert order[ranking.eligible :] == ["inference"]
