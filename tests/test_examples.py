"""The files under examples/, against a real server."""

import subprocess
import sys
from pathlib import Path

import pytest

from examples import dynamic_drf, scheduler
from fairalloc import Instance
from fairalloc_cli.readers.instance import read_instance

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def ticks(client):
    return list(scheduler.simulate(scheduler.Scheduler(client)))


@pytest.fixture(scope="module")
def queues():
    instance, _ = read_instance(str(ROOT / "examples" / "queues.yaml"))
    return instance


def printed_by(script, *arguments):
    command = [sys.executable, ROOT / "examples" / script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout


def first_tick(ticks, tenant):
    return next(now for now, tick in enumerate(ticks) if tenant in tick and tick[tenant].tasks)


def placements(allocation):
    return [p for grant in allocation for shape in grant.shapes for p in shape.placements]


def test_a_node_without_the_service_drains_for_the_large_job(ticks):
    (service,) = ticks[0]["web", "site"].running_on
    (held,) = [placement for placement in placements(ticks[2]) if placement.reserved]
    assert held.node != service
    assert ticks[2]["ml"].wait.reason == "draining"
    assert 2 < first_tick(ticks, "ml") <= 5  # the longest of ci's jobs takes 5 ticks
    assert ticks[first_tick(ticks, "ml")]["ml", "train-0"].running_on == {held.node: 1}
    assert not any(placement.evict for tick in ticks for placement in placements(tick))


def test_with_preemption_the_large_job_waits_only_for_the_minimum_runtime(client, ticks):
    preempting = list(scheduler.simulate(scheduler.Scheduler(client, preempt=True)))
    assert first_tick(preempting, "ml") == scheduler.MINIMUM_RUNTIME < first_tick(ticks, "ml")


def test_past_usage_halves_in_a_half_life():
    past = {"cpu": 8}
    for _ in range(scheduler.HALF_LIFE):
        past = scheduler.decayed(past, {"gpu": 2})
    assert past == pytest.approx({"cpu": 4, "gpu": 1})


def test_the_script_prints_the_trace_in_the_manual(address):
    trace = printed_by("scheduler.py", address)
    assert len(trace.splitlines()) == scheduler.TICKS
    assert trace in (ROOT / "docs" / "scheduler.md").read_text(encoding="utf-8")


def test_dynamic_drf_takes_nothing_back(address, client):
    steps = printed_by("dynamic_drf.py", address).splitlines()
    assert steps == ["first 3", "first 4, second 4", "first 4, second 4, third 3"]
    at_once = client.allocate(Instance(dynamic_drf.CAPACITY, dynamic_drf.TENANTS))
    assert at_once.tasks == pytest.approx([3.6] * 3)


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
