import csv
from dataclasses import replace
from types import SimpleNamespace

import click
import pytest

from fairalloc import Client, Policy
from fairalloc_cli.experiments.replay.scheduler import HALF_LIFE, Clock, schedule
from fairalloc_cli.readers.trace_tasks import Request, Task, read_workload

DRF = Policy("drf", whole_tasks=True, keep_running=True)
SUBMIT, START, EVICT, FINISH, KILL, UPDATE = 0, 1, 2, 4, 5, 8


@pytest.fixture
def service(address):
    with Client(address) as client:
        yield client


def task(user, submitted, duration, cpu=1.0, memory=1.0):
    return Task(submitted, duration, user, Request(cpu, memory))


def starts(service, tasks, size, policy=DRF):
    """Each user's start times, with a tick every 10 s."""
    found = {}
    for each, start in schedule(
        service, tasks, {"cpu": size, "memory": size}, policy, Clock(0, 10)
    ):
        found.setdefault(each.user, []).append(start)
    return found


def row(seconds, job, kind, user="a", cpu=1, memory=1):
    return f"{seconds * 10**6},,{job},0,,{kind},{user},0,2,{cpu},{memory},0,0\n"


def trace(tasks):
    events = [
        (time, job, kind, each.user, *each.request)
        for job, each in enumerate(tasks)
        for time, kind in [
            (each.submitted, SUBMIT),
            (each.submitted, START),
            (each.submitted + each.duration, FINISH),
        ]
    ]
    return "".join(row(*event) for event in sorted(events))


def test_a_late_user_waits_for_room_and_the_queue_drains(service):
    # a's first two hold the cluster until the tick at 30. Then each user has one slot.
    tasks = [task("a", 0, 25)] * 5 + [task("b", 4, 10)] * 2
    assert starts(service, tasks, 2) == {"a": [0, 0, 30, 50, 60], "b": [30, 40]}


def test_a_small_task_passes_a_large_one_that_does_not_fit(service):
    tasks = [task("a", 0, 50), task("b", 1, 10, cpu=2), task("b", 2, 0)]
    assert starts(service, tasks, 2) == {"a": [0], "b": [10, 50]}


def test_history_makes_the_earlier_user_yield(service):
    # After ten half-lives of the whole cluster, a is entitled to 20%.
    later = 10 * HALF_LIFE
    tasks = [task("a", 0, later)] * 10 + [task("a", later, 10), task("b", later, 10)] * 10
    for history, share in {0: 5, 1: 2}.items():
        found = starts(service, tasks, 10, replace(DRF, history=history))
        assert (found["a"].count(later), found["b"].count(later)) == (share, 10 - share)


def test_past_usage_halves_while_a_user_is_away(service):
    sent = []

    def allocate(instance, policy):
        sent.append(instance.agents[0].past_usage)
        return service.allocate(instance, policy)

    tasks = [task("a", 0, HALF_LIFE, cpu=4, memory=2), task("a", 2 * HALF_LIFE, 10)]
    starts(SimpleNamespace(allocate=allocate), tasks, 4)
    assert sent == [{"cpu": 0, "memory": 0}, pytest.approx({"cpu": 1, "memory": 0.5})]


@pytest.mark.parametrize(
    ("tasks_granted", "size", "fault"),
    [
        (0, 2, "got 0 tasks, but runs 1"),
        (1.5, 2, "got 1.5 tasks, which is not a whole number"),
        (4, 9, "got 4 tasks, but asked for 3"),
        (3, 2, "the grants need 3.0 cpu, but the cluster has 2"),
        (1, 2, "user 'a' was left with a waiting task that fits"),
        (None, 2, "is in only one of the request and the answer"),
    ],
)
def test_a_wrong_answer_stops_the_replay(service, tasks_granted, size, fault):
    def allocate(instance, policy):
        (grant,) = service.allocate(instance, policy)
        if not instance.agents[0].shapes[0].running_tasks:
            return [grant]
        if tasks_granted is None:
            return []
        return [replace(grant, shapes=[replace(grant.shapes[0], tasks=tasks_granted)])]

    tasks = [task("a", 0, 50), task("a", 10, 50), task("a", 10, 50)]
    with pytest.raises(click.ClickException, match=f"answer at 10 s is wrong: .*{fault}"):
        starts(SimpleNamespace(allocate=allocate), tasks, size)


def test_a_task_is_a_submission_that_starts_and_ends(tmp_path):
    early, late = tmp_path / "early.csv", tmp_path / "late.csv"
    early.write_text(
        row(1, 1, SUBMIT, cpu=0.5)
        + row(1, 2, START)  # submitted before the files begin
        + row(1, 3, SUBMIT, memory="")
        + row(1, 4, SUBMIT)  # killed while it waits
        + row(1, 5, SUBMIT)  # outlives the trace
        + "".join(row(3, job, START) for job in (1, 3, 5))
        + row(4, 1, UPDATE, cpu=0.7)
    )
    late.write_text(
        row(8, 1, EVICT)
        + row(8, 1, SUBMIT)
        + row(9, 1, START)
        + "".join(row(11, job, KILL) for job in (1, 2, 3, 4))
        + f"{2**63 - 1},,5,0,,{FINISH},a,0,2,1,1,0,0\n"
    )
    assert read_workload([str(late), str(early)]) == [task("a", 1, 5, cpu=0.5), task("a", 8, 2)]


def test_the_command_reports_every_task_of_six_runs(run, tmp_path):
    # The load is 2 CPU and 3 memory. Two tasks run at once, and one on the smaller cluster.
    tasks = [task(user, 0, 300, cpu=0.8, memory=1.2) for user in "aab"]
    tasks += [task("b", 300, 300, cpu=0.8, memory=1.2)] * 2
    arguments = ("experiment", "replay", "-", "--directory", tmp_path, "--seed", 1)
    result = run(*arguments, stdin=trace(tasks))
    assert "5 tasks of 2 users hold 2.0 CPU and 3.0 memory on average" in result.stderr
    assert (tmp_path / "replay.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "replay.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["tenant"], row["tasks"]) for row in rows] == [
        ("", "5"),
        ("a", "2"),
        ("b", "3"),
    ] * 6

    first_tick = 4.0309  # by this seed
    # The starts come 0, 0, 300, 300 and 600 s after it, or 0, 300, 600, 900 and 1,200 s.
    for size, (mean_wait, held) in {1: (120, 2 * 0.4), 0.7: (480, 0.4 / 0.7)}.items():
        totals = [row for row in rows if float(row["size"]) == size and not row["tenant"]]
        assert [row["policy"] for row in totals] == ["drf", "unb", "drf-history"]
        for total in totals:
            assert float(total["mean_wait"]) == pytest.approx(mean_wait + first_tick, abs=1e-3)
            utilization = pytest.approx(held * (1 - first_tick / 600), abs=1e-6)
            assert float(total["cpu_utilization"]) == utilization
            assert float(total["memory_utilization"]) == utilization
    assert float(rows[0]["p95_wait"]) == pytest.approx(300 + first_tick, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (row(1, 1, SUBMIT), "found no task that requests both CPU and memory"),
        (
            trace([task("a", 0, 60)]),
            "a task requests 1 cpu, and the smaller cluster would have 0.7",
        ),
        (
            row(2, 1, SUBMIT) + row(1, 1, START),
            "<stdin>:2: not a row of task_events: the timestamp",
        ),
        ("noon" + row(0, 1, SUBMIT)[1:], "the timestamp is 'noon', not an integer"),
    ],
)
def test_a_trace_that_cannot_be_replayed_is_refused(error_of, tmp_path, text, problem):
    assert problem in error_of("experiment", "replay", "-", "--directory", tmp_path, stdin=text)
