"""Shapes, limits, guarantees, running tasks and past usage, from files to output."""

import csv
import io
import json

import pytest
import yaml

from fairalloc import Agent
from fairalloc_cli.readers.instance import read_instance
from fairalloc_files.errors import InputError
from fairalloc_files.quantities import Quantity

# train stops at lab's 2Gi and web at its own 4 CPUs. prep takes the other CPUs.
QUEUES = """
capacity: {cpu: 12, memory: 8589934592}
groups: [{name: lab, limit: {memory: 2Gi}}]
agents:
  - name: ml
    group: lab
    shapes:
      - {name: train, demand: {memory: 1Gi}, running_tasks: 3}
      - {name: prep, demand: {cpu: 1}, min_tasks: 1}
  - {name: web, demand: {cpu: 2}, limit: {cpu: 4}, guarantee: {cpu: 2}}
"""
HOG = """
capacity: {cpu: 10}
agents:
  - {name: hog, demand: {cpu: 1}, past_usage: {cpu: 10}, running_tasks: 7}
  - {name: new, demand: {cpu: 1}}
"""


def rows(result, *columns):
    assert result.exit_code == 0, result.stderr
    return [tuple(map(row.get, columns)) for row in csv.DictReader(io.StringIO(result.stdout))]


@pytest.fixture
def saved(tmp_path):
    def saved(name, text):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return saved


def test_the_page_says_what_stopped_each_shape(run):
    page = run("allocate", "-", "--whole-tasks", stdin=QUEUES).stdout
    assert page.split("\n\n")[1].splitlines() == [
        "Agent    Group  Tasks   cpu  memory   Share  Stopped by",
        "ml       lab       10  8.00  2.00Gi  66.67%",
        "  train             2     0  2.00Gi  25.00%  lab's limit on memory",
        "  prep              8  8.00       0  66.67%  cpu",
        "web      -          2  4.00       0  33.33%  cpu and web's limit on cpu",
    ]
    assert "Reclaim from  cpu  memory\nml              0  1.00Gi" in page


def test_csv_has_a_row_for_each_leaf(run):
    result = run("allocate", "-", "--whole-tasks", "-o", "csv", stdin=QUEUES)
    limit = "reached_limit_group", "reached_limit_resource"
    assert rows(result, "agent", "shape", "tasks", "reclaim_memory", *limit) == [
        ("ml", "train", "2", "1073741824.0", "lab", "memory"),
        ("ml", "prep", "8", "", "", ""),
        ("web", "", "2", "0.0", "", "cpu"),
    ]


@pytest.mark.parametrize(
    ("flags", "tasks"),
    [
        ("", 5),
        ("--history 1", 2),  # twice its share quarters its weight
        ("--history 1 --keep-running", 7),
        ("--policy POLICY", 2),
        ("--policy POLICY --history 0", 5),
        ("--policy POLICY --keep-running", 7),
    ],
)
def test_history_and_keep_running(run, saved, flags, tasks):
    policy = saved("policy.yaml", "{history: 1, keep_running: false}")
    flags = [policy if flag == "POLICY" else flag for flag in flags.split()]
    hog, _ = rows(run("allocate", "-", "-o", "csv", *flags, stdin=HOG), "tasks")
    assert float(*hog) == pytest.approx(tasks)


def test_history_reaches_every_compared_mechanism(run):
    reports = json.loads(run("evaluate", "-", "--history", 1, "-o", "json", stdin=HOG).stdout)
    policies = [(r["policy"]["mechanism"], r["policy"]["history"]) for r in reports["reports"]]
    assert policies == [("MECHANISM_DRF", 1), ("MECHANISM_UNB", 1), ("MECHANISM_UNB", 1)]


def test_rank_names_shapes(run):
    assert rows(run("rank", "-", "-o", "csv", stdin=QUEUES), "agent", "shape", "eligible") == [
        ("ml", "prep", "true"),
        ("web", "", "true"),
        ("ml", "train", "false"),
    ]
    page = run("rank", "-", stdin=QUEUES).stdout
    assert page.startswith("Next: ml/prep\n")
    assert "ml/train lab - 0 3.00Gi 37.50% memory" in " ".join(page.split())


@pytest.mark.parametrize("form", ["csv", "json", "names", "positions"])
def test_a_proposal_has_tasks_for_each_shape(run, saved, form):
    text = {
        "names": "{web: 2, ml: {prep: 8, train: 2}}",
        "positions": "tasks: [2, 8, 2]",
    }.get(form) or run("allocate", "-", "-o", form, stdin=QUEUES).stdout
    result = run("evaluate", "-", "--proposal", saved("p", text), "-o", "json", stdin=QUEUES)
    used = json.loads(result.stdout)["reports"][-1]["allocation"]["used"]
    assert used == pytest.approx({"cpu": 12, "memory": 2**31})


def test_an_agent_with_shapes_may_be_called_allocation(run, saved):
    proposal = saved("p.yaml", "{web: 2, allocation: {prep: 8, train: 2}}")
    instance = QUEUES.replace("name: ml", "name: allocation")
    assert run("evaluate", "-", "--proposal", proposal, stdin=instance).exit_code == 0


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("{web: 2, ml: 3}", "'ml' has shapes, such as 'train'"),
        ("agent,tasks\nweb,2\nml,3", ":3: 'ml' has shapes"),
        ("{web: 2, ml: {train: 1}}", "no tasks for 'ml/prep'"),
        ("{web: 2, ml: {trian: 1}}", "ml.trian: 'ml' has no shape 'trian'; did you mean train?"),
        ("{web: {a: 2}}", "'web' has no shapes"),
        ("{ml: {train: -1}}", "the tasks of 'ml/train' must be"),
        ("tasks: [1, 2]", "expected tasks for 3 agents and shapes, found 2"),
    ],
)
def test_a_bad_proposal(error_of, saved, text, problem):
    assert problem in error_of("evaluate", "-", "--proposal", saved("p", text), stdin=QUEUES)


@pytest.mark.parametrize(
    ("tasks", "witness", "column"),
    [
        ("3, 8, 2", "the group lab is 1.00Gi over its limit on memory", "feasible"),
        ("2, 6, 3", "web is 2.00 over its limit on cpu", "feasible"),
        ("2, 0, 2", "ml/prep is 1.00 tasks short of its min_tasks", "floors_met"),
        ("2, 12, 0", "web is 2.00 short of its guarantee of cpu", "guarantees_met"),
        ("2, 7.25, 2", "ml/prep has 0.25 tasks beyond its last whole task", "whole_tasks"),
    ],
)
def test_the_audit_in_words(run, saved, tasks, witness, column):
    arguments = "evaluate", "-", "--whole-tasks", "--proposal", saved("p", f"tasks: [{tasks}]")
    assert witness in run(*arguments, stdin=QUEUES).stdout
    assert rows(run(*arguments, "-o", "csv", stdin=QUEUES), f"{column}_violations")[-1] == ("1",)


def test_export_sums_shapes_and_says_what_it_leaves_out(run):
    result = run("export", "volcano", "-", stdin=QUEUES)
    queues = {q["metadata"]["name"]: q["spec"] for q in yaml.safe_load_all(result.stdout)}
    assert queues["ml"]["deserved"] == {"cpu": "8", "memory": "2Gi"}
    for warning in "shapes share one", "ml now holds more memory":
        assert warning in result.stderr
    assert "priority" not in result.stderr


def test_tune_takes_a_tree(run, saved):
    tuned = run("tune", "-", "--timeout", 3, stdin=QUEUES)  # the search stops in time
    assert tuned.exit_code == 0, tuned.stderr
    assert run("allocate", "-", "--policy", saved("p", tuned.stdout), stdin=QUEUES).exit_code == 0


def test_mechanisms_lists_the_features(run):
    drf = rows(run("mechanisms", "-o", "csv"), "accepts", "policy_fields")[0]
    assert {"shapes", "limits", "guarantees", "priorities"} <= set(drf[0].split())
    assert drf[1] == "history keep_running"


def test_the_columns_of_a_sheet(saved):
    header = "name;cpu;Priority;Gang size;running_tasks;limit_cpu;guarantee_cpu;Past usage cpu"
    sheet = saved("a.csv", f"{header}\na;1;-2,00;4;8;9;500m;1,5\nb;1;;;;;;\n")
    amounts = {"limit": {"cpu": 9}, "guarantee": {"cpu": 0.5}, "past_usage": {"cpu": 1.5}}
    assert read_instance(sheet, {"cpu": Quantity(9)})[0].agents == (
        Agent("a", {"cpu": 1}, priority=-2, gang_size=4, running_tasks=8, **amounts),
        Agent("b", {"cpu": 1}),
    )


@pytest.mark.parametrize("resource", ["priority", "Gang Size", "limit_cpu", "past-usage-cpu"])
def test_a_resource_keeps_a_column_of_its_name(saved, resource):
    heading = resource.lower().replace(" ", "_").replace("-", "_")
    capacity = dict.fromkeys(["cpu", resource], Quantity(9))
    instance, _ = read_instance(saved("a.csv", f"name,cpu,{heading}\na,1,2\n"), capacity)
    assert instance.agents == (Agent("a", {"cpu": 1, resource: 2}),)


@pytest.mark.parametrize("cell", ["1.5", "3e9", "inf", "nan"])
def test_a_priority_must_be_whole(saved, cell):
    with pytest.raises(InputError, match=r":2: priority: .* is not a 32-bit integer"):
        read_instance(saved("a.csv", f"name,cpu,priority\na,1,{cell}\n"), {"cpu": Quantity(9)})
