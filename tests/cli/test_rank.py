import csv
import io
import json

import pytest

# The dominant shares are 50% (gpu), 30% (cpu) and 40% (memory).
AGENTS = """
capacity: {cpu: 10, memory: 10737418240, gpu: 2}
agents:
  - {name: a, usage: {cpu: 2, gpu: 1}}
  - {name: b, usage: {cpu: 3}}
  - {name: c, usage: {cpu: 1, memory: 4Gi}}
"""
TABLE = """
capacity: {cpu: 10, memory: 10737418240, gpu: 2}
agent_table:
  resources: [cpu, memory, gpu]
  names: [a, b, c]
  usages: [2, 0, 1, 3, 0, 0, 1, 4Gi, 0]
"""
CAPPED = (
    "{capacity: {cpu: 4}, agents: [{name: a, demand: {cpu: 1}, max_tasks: 1, usage: {cpu: 1}}]}"
)

both_shapes = pytest.mark.parametrize("instance", [AGENTS, TABLE], ids=["agents", "table"])


def lines(result):
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


def rows(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


def test_the_page_says_who_is_next_and_what_each_holds(run):
    assert lines(run("rank", "-", stdin=AGENTS)) == [
        "Next: b",
        "",
        "Agent Rank cpu gpu memory Share Of",
        "b 1 3.00 0 0 30.00% cpu",
        "c 2 1.00 0 4.00Gi 40.00% memory",
        "a 3 2.00 1.00 0 50.00% gpu",
    ]


def test_a_table_needs_neither_demands_nor_names(run):
    assert lines(run("rank", "-", stdin=TABLE.replace("names: [a, b, c]", "")))[2:] == [
        "Agent Rank cpu gpu memory",
        "1 1 3.00 0 0",
        "2 2 1.00 0 4.00Gi",
        "0 3 2.00 1.00 0",
    ]


@both_shapes
@pytest.mark.parametrize(
    ("flags", "order"),
    [
        ("", "bca"),
        ("--exclude-from-share gpu", "abc"),
        ("--exclude-from-share gpu --exclude-from-share memory", "cab"),
        # Only b is below its equal split. Of the others, a holds less memory.
        ("-m unb --special-resource memory", "bac"),
        ("-m family --coefficient memory=1", "bac"),
    ],
)
def test_flags_change_the_order(run, instance, flags, order):
    result = run("rank", "-", "-o", "csv", *flags.split(), stdin=instance)
    assert "".join(row["agent"] for row in rows(result)) == order


def test_json_is_the_whole_response(run):
    listed, packed = (
        json.loads(run("rank", "-", "-o", "json", stdin=text).stdout) for text in (AGENTS, TABLE)
    )
    assert [ranked["agent_index"] for ranked in listed["ranks"]] == [1, 2, 0]
    assert packed == {"ranks": [], "order": [1, 2, 0], "warnings": [], "eligible": 3}


def test_an_agent_at_its_cap_is_not_next(run):
    page = lines(run("rank", "-", stdin=CAPPED))
    assert (page[0], page[3]) == ("Nobody can launch a task", "a - 1.00 25.00% cpu")
    (row,) = rows(run("rank", "-", "-o", "csv", stdin=CAPPED))
    assert list(row.values()) == ["a", "1", "false", "0.25", "cpu"]


def test_no_agents_is_an_empty_table(run):
    assert lines(run("rank", "-", stdin="capacity: {cpu: 1}"))[2:] == ["Agent Rank cpu"]


def test_names_stay_text(run):
    instance = json.dumps({"capacity": {"cpu": 1}, "agents": [{"name": "=[red]\x1b[2J"}]})
    assert lines(run("rank", "-", stdin=instance))[0] == r"Next: =[red]\x1b[2J"
    assert rows(run("rank", "-", "-o", "csv", stdin=instance))[0]["agent"].startswith("'=")


def test_a_warning_is_shown_beside_any_format(run):
    flags = "rank", "-", "-m", "family", "--coefficient", "cpu=1,tpu=1"
    assert "tpu" in run(*flags, stdin=AGENTS).stdout.partition("Warning")[2]
    assert "tpu" in run(*flags, "-o", "csv", stdin=AGENTS).stderr


@pytest.mark.parametrize(
    ("mechanism", "cause"), [("nash", "mechanism"), ("unb", "special_resource")]
)
def test_a_policy_that_cannot_rank_gets_one_line(error_of, mechanism, cause):
    assert cause in error_of("rank", "-", "-m", mechanism, stdin=AGENTS)
