"""Groups, usage and whole tasks in the output of allocate and evaluate."""

import csv
import io
import json

import pytest

# The root splits 12 CPUs between top and c, and top its 6 between a and sub, which holds b.
TREE = """
capacity: {cpu: 12}
groups: [{name: sub, parent: top}, {name: idle}, {name: top}]
"""
AGENTS = f"""{TREE}
agents:
  - {{name: a, group: top, demand: {{cpu: 1}}, usage: {{cpu: 5}}}}
  - {{name: b, group: sub, demand: {{cpu: 1}}, usage: {{cpu: 3}}}}
  - {{name: c, demand: {{cpu: 2}}}}
"""
TABLE = f"""{TREE}
agent_table:
  resources: [cpu]
  names: [a, b, c]
  groups: [top, sub, ""]
  demands: [1, 1, 2]
  usages: [5, 3, 0]
"""
# 2.5 tasks each when divisible.
ODD = "{capacity: {cpu: 5}, agents: [{name: a, demand: {cpu: 1}}, {name: b, demand: {cpu: 1}}]}"

both_shapes = pytest.mark.parametrize("instance", [AGENTS, TABLE], ids=["agents", "table"])


@both_shapes
def test_the_page_has_a_tree_of_totals_and_what_to_reclaim(run, instance):
    page = run("allocate", "-", "--whole-tasks", stdin=instance).stdout
    assert page.split("\n\n")[:4] == [
        "Allocated by drf, in whole tasks",
        "Agent  Group  Tasks   cpu   Share  Stopped by\n"
        "a      top        3  3.00  25.00%  cpu\n"
        "b      sub        3  3.00  25.00%  cpu\n"
        "c      -          3  6.00  50.00%  cpu",
        "Group  Tasks   cpu   Share\n"
        "idle       0     0   0.00%\n"
        "top        6  6.00  50.00%\n"
        "  sub      3  3.00  25.00%",
        "Reclaim from   cpu\na             2.00",
    ]


def test_usage_within_every_grant_says_so(run):
    page = run("allocate", "-", stdin=AGENTS.replace("cpu: 5", "cpu: 1")).stdout
    assert "Nothing to reclaim" in page


@both_shapes
def test_csv_gains_columns_and_is_still_a_proposal(run, instance, tmp_path):
    proposal = tmp_path / "today.csv"
    proposal.write_text(run("allocate", "-", "--whole-tasks", "-o", "csv", stdin=instance).stdout)
    rows = csv.DictReader(io.StringIO(proposal.read_text()))
    assert [(row["tasks"], row["group"], float(row["reclaim_cpu"])) for row in rows] == [
        ("3", "top", 2),
        ("3", "sub", 0),
        ("3", "", 0),
    ]
    audit = run("evaluate", "-", "--proposal", proposal, "-o", "json", stdin=instance)
    assert json.loads(audit.stdout)["reports"][-1]["allocation"]["used"] == {"cpu": 12}


def test_without_an_optimum_the_page_has_no_ratios(run):
    page = run("evaluate", "-", stdin=AGENTS).stdout
    assert [line.split() for line in page.splitlines()[:2]] == [
        ["Name", "Welfare", "Utilization", "Guarantees"],
        ["drf", "1.000", "1.000", "SI", "PO"],
    ]
    assert "Ratio" not in page
    assert "Warning" in page


@pytest.mark.parametrize("flags", ["", "-m nash --special-resource cpu"])
def test_whole_tasks_reach_every_compared_mechanism(run, flags):
    result = run("evaluate", "-", "--whole-tasks", "-o", "json", *flags.split(), stdin=ODD)
    reports = json.loads(result.stdout)["reports"]
    assert len(reports) >= 3
    assert all(report["policy"]["whole_tasks"] for report in reports)


def test_what_rounding_costs_is_marked_as_not_promised(run):
    page = run("evaluate", "-", "--whole-tasks", "-m", "drf", stdin=ODD).stdout
    assert "is not envy-free (1 violation; not promised here)" in page
    assert "\nNo mechanism is promised to be strategy-proof with whole tasks. " in page


def test_whole_tasks_reach_a_proposal(run, tmp_path):
    proposal = tmp_path / "p.yaml"
    proposal.write_text("{a: 2, b: 2}")
    arguments = "evaluate", "-", "--proposal", proposal
    half_idle = ODD.replace("cpu: 5", "cpu: 4.5")
    assert "p.yaml is not Pareto" in run(*arguments, stdin=half_idle).stdout
    assert "p.yaml is not Pareto" not in run(*arguments, "--whole-tasks", stdin=half_idle).stdout


@pytest.mark.parametrize(
    ("command", "page"),
    [("allocate --whole-tasks", "tests/cli/transcripts.md"), ("rank", "docs/command.md")],
)
def test_the_manual_shows_real_output(run, example, command, page):
    manual = (example.parents[1] / page).read_text(encoding="utf-8")
    result = run(*command.split(), example.with_name("queues.yaml"))
    assert result.exit_code == 0
    assert result.stdout in manual
