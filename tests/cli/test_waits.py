"""--reserve, --keep-in-place, and the flags for whole tasks in files."""

import pytest

from fairalloc_cli.readers.instance import read_instance
from fairalloc_files.quantities import Quantity
from tests.cli.test_nodes import lines, rows

DRAINING = """
nodes: [{name: n, count: 2, capacity: {gpu: 4}}]
agents:
  - {name: "=ml", shapes: [{name: train, demand: {gpu: 4}, priority: 1, overdue: true}]}
  - {name: ci, demand: {gpu: 1}, running_on: {n/0: 4, n/1: 2}, protected: true}
"""
FLAGS = "--whole-tasks", "--reserve", "--keep-in-place"


def test_the_page_says_what_is_held_and_why_each_waits(run):
    page = lines(run("allocate", "-", *FLAGS, stdin=DRAINING))
    assert page[0] == "Allocated by drf, in whole tasks, moving nothing, holding room"
    assert "ci 6 6.00 75.00% held room" in page
    assert "=ml/train for running tasks to end - 1 on n/1" in page
    assert "ci for its turn, as the room is held =ml -" in page


def test_so_does_csv(run):
    grants = rows(run("allocate", "-", *FLAGS, "-o", "csv", stdin=DRAINING))
    waits = [(row["reserved_tasks"], row["wait_reason"], row["wait_behind"]) for row in grants]
    assert waits == [("1", "draining", ""), ("0", "room-held", "'=ml")]
    placements = rows(run("allocate", "-", *FLAGS, "--placements", "-o", "csv", stdin=DRAINING))
    held = [(row["node"], row["tasks"], row["reserved"]) for row in placements]
    assert held == [("n/1", "0", "1"), ("n/0", "4", "0"), ("n/1", "2", "0")]


def test_a_policy_file_gives_the_same(run, tmp_path):
    (path := tmp_path / "policy.yaml").write_text(
        "{whole_tasks: true, reserve: true, keepInPlace: true}"
    )
    by_file = lines(run("allocate", "-", "--policy", path, stdin=DRAINING))
    assert by_file == lines(run("allocate", "-", *FLAGS, stdin=DRAINING))


def test_evaluate_compares_mechanisms_with_the_flags(run):
    reports = rows(run("evaluate", "-", *FLAGS, "-o", "csv", stdin=DRAINING))
    names = [f"{name} (whole tasks, reserve, keep in place)" for name in ("drf", "unb")]
    assert [report["name"] for report in reports[:2]] == names


@pytest.mark.parametrize("flag", FLAGS[1:])
def test_a_flag_needs_whole_tasks(error_of, example, flag):
    assert "needs policy.whole_tasks" in error_of("allocate", example, flag)


def test_flags_in_a_sheet(error_of, tmp_path):
    path = tmp_path / "teams.csv"
    path.write_text("name,gpu,Protected,lasting,overdue,project\na,1,TRUE,no,,x\nb,1,0,yes,1,y\n")
    instance, _ = read_instance(str(path), {"gpu": Quantity(4)})
    flags = [(agent.protected, agent.lasting, agent.overdue) for agent in instance.agents]
    assert flags == [(True, False, False), (False, True, True)]
    path.write_text("name,gpu,overdue\na,1,soon\n")
    error = error_of("allocate", path, "--capacity", "gpu=4")
    assert "2: overdue: 'soon' is neither true nor false" in error
