import gzip
import json

import pytest


def event(task, user, cpu, memory, *, kind=0):
    return f"0,,7,{task},,{kind},{user},0,2,{cpu},{memory},0.001,0\n"


EVENTS = "".join(
    [
        event(0, "b", 0.25, 0.5),
        event(0, "b", 0.25, 0.5, kind=1),
        event(0, "b", 0.9, 0.9),
        event(1, "b", "", 0.5),
        event(1, "b", 0.75, 0.25),
        event(2, "a", 0.125, 0.125),
        event(3, "c", 0.5, 0),
    ]
)


def test_demand_is_the_mean_over_distinct_tasks(run):
    result = run("import", "google", "-", "--capacity", "cpu=2k", "-o", "json", stdin=EVENTS)
    assert json.loads(result.stdout) == {
        "capacity": {"cpu": 2000, "memory": 5862.75},
        "agents": [
            {"name": "a", "demand": {"cpu": 0.125, "memory": 0.125}},
            {"name": "b", "demand": {"cpu": 0.5, "memory": 0.375}},
        ],
    }
    assert [line.strip() for line in result.stderr.splitlines()] == [
        "Imported 2 users from 3 tasks. Skipped:",
        "1 events other than submissions",
        "2 submissions without a user, a CPU or a memory request",
        "1 further submissions of a task already counted",
    ]


def test_the_limit_is_the_tasks_that_make_up_the_demand(run):
    result = run("import", "google", "-", "--limit-tasks", "-o", "json", stdin=EVENTS)
    caps = {agent["name"]: agent["max_tasks"] for agent in json.loads(result.stdout)["agents"]}
    assert caps == {"a": 1, "b": 2}


def test_a_task_counts_once_across_gzipped_and_plain_files(run, tmp_path):
    first, second = tmp_path / "0.csv.gz", tmp_path / "1.csv"
    first.write_bytes(gzip.compress(EVENTS.encode()))
    second.write_text(event(2, "a", 0.9, 0.9))
    together = run("import", "google", first, second)
    assert together.stdout == run("import", "google", "-", stdin=EVENTS).stdout
    assert "2 further submissions" in together.stderr


@pytest.mark.parametrize("output", ["yaml", "json"])
def test_what_it_prints_reads_back(run, output):
    users = ["+a/b=", "010", "null", "é"]
    events = "".join(event(task, user, 1e-05, 0.5) for task, user in enumerate(users))
    printed = run("import", "google", "-", "-o", output, stdin=events).stdout
    found = json.loads(run("allocate", "-", "-o", "json", stdin=printed).stdout)
    assert [grant["agent"] for grant in found["allocation"]["grants"]] == users


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("", "found no submitted task"),
        (EVENTS + "0,1,0,x,0.5,0.5", "<stdin>:8: not a row of task_events: expected 13 columns"),
        (event("x", "a", 1, 1), "the task index is 'x'"),
        (event(0, "a", "nan", 1), "the CPU request is 'nan'"),
        (event(0, "a", 1, -1), "the memory request is '-1'"),
    ],
)
def test_bad_events(error_of, events, expected):
    assert expected in error_of("import", "google", "-", stdin=events)


@pytest.mark.parametrize(("capacity", "expected"), [("gpu=1", "'gpu'"), ("cpu=0", "above 0")])
def test_bad_capacity(error_of, capacity, expected):
    assert expected in error_of("import", "google", "-", "--capacity", capacity, stdin=EVENTS)


def test_hybrid_beats_drf_on_the_real_trace(run, shared_data):
    part = shared_data / "google-2011" / "task_events-part-00008-of-00500.csv.gz"
    instance = run("import", "google", part, "--capacity", "cpu=6603.25,memory=5862.75").stdout
    for mechanism, expected in {"hybrid": (1.39, 0.96), "drf": (1.13, 0.68)}.items():
        result = run("allocate", "-", "-m", mechanism, "-o", "json", stdin=instance)
        found = json.loads(result.stdout)["allocation"]
        assert len(found["grants"]) == 232
        assert (found["social_welfare"], found["utilization"]) == pytest.approx(expected, abs=0.005)
