"""Instances with nodes, through every command."""

import csv
import io
import json
from pathlib import Path

import pytest
import yaml

from fairalloc_cli.readers.instance import read_instance

EXAMPLE = Path(__file__).parents[2] / "examples" / "nodes.yaml"
# Only big can hold a task of ml's, so three of web's must make way there.
CROWDED = """
nodes: [{name: big, capacity: {gpu: 4}}, {name: "=small", capacity: {gpu: 2}}]
agents:
  - {name: web, demand: {gpu: 1}, running_on: {big: 4, "=small": 2}}
  - {name: ml, shapes: [{name: train, demand: {gpu: 3}}]}
"""
TABLE = "{nodes: [{name: n, count: 2, capacity: {cpu: 3}}], "
TABLE += "agent_table: {resources: [cpu], demands: [1, 1]}}"


def lines(result):
    assert result.exit_code == 0, result.output
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


def rows(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


def test_the_unit_is_the_first_nodes_even_when_agents_come_first(tmp_path):
    nodes = [{"name": n, "capacity": {"memory": m}} for n, m in [("a", "1Gi"), ("b", "1Ti")]]
    agents = [{"name": "x", "demand": {"memory": "512Mi"}}]
    (path := tmp_path / "nodes.json").write_text(json.dumps({"agents": agents, "nodes": nodes}))
    instance, units = read_instance(str(path))
    assert (instance.total_capacity, units) == ({"memory": 2**30 + 2**40}, {"memory": "Gi"})


def test_a_count_may_have_a_point_but_no_fraction(run, error_of):
    page = lines(run("allocate", "-", stdin=TABLE.replace("count: 2", "count: 2.0")))
    assert "(no pool) 2 6.00 of 6.00" in page
    problem = error_of("allocate", "-", stdin=TABLE.replace("count: 2", "count: 2.5"))
    assert "nodes[0].count: '2.5' is not" in problem


def test_capacity_beside_nodes_is_refused(error_of):
    assert "nodes: their sum is the capacity" in error_of("allocate", EXAMPLE, "--capacity=cpu=1")
    assert "capacity" in error_of("allocate", "-", stdin=CROWDED + "capacity: {gpu: 1}")


def test_one_name_is_not_a_list_of_pools(error_of):
    problem = error_of("allocate", "-", stdin="agents: [{name: a, pools: t4}]")
    assert "<stdin>:1: agents[0].pools: expected a list" in problem


def test_csv_has_the_tasks_in_each_pool(run):
    found = {row["agent"]: row for row in rows(run("allocate", EXAMPLE, "-o", "csv"))}
    inference = found["inference"]
    assert float(inference["pool_tasks_t4"]) == pytest.approx(8)
    assert float(inference["pool_tasks_a100"]) == pytest.approx(0)
    assert (inference["bottleneck"], inference["bottleneck_pool"]) == ("gpu", "t4")
    assert found["web"]["bottleneck_pool"] == ""


def test_evictions_come_before_launches(run):
    page = lines(run("allocate", "-", "--whole-tasks", stdin=CROWDED))
    start = page.index("Agent Action Tasks Where")
    assert page[start + 1 : start + 3] == ["web evict 3 3 on big", "ml/train launch 1 1 on big"]
    assert "web 3.00" in page  # what to reclaim, which running_on gives
    assert "(no pool) 2 6.00 of 6.00" in page


def test_a_steady_cluster_says_so(run):
    page = lines(run("allocate", "-", "--whole-tasks", "--keep-running", stdin=CROWDED))
    assert "Nothing to launch or evict." in page


def test_many_nodes_are_summarised_unless_each_is_asked_for(run):
    many = "{nodes: [{name: n, count: 1500, capacity: {cpu: 2}}], "
    many += "agents: [{name: a, demand: {cpu: 1}}]}"
    page = lines(run("allocate", "-", "--whole-tasks", stdin=many))
    assert "a launch 3000 2 on n/0, 2 on n/1, 2 on n/2, 2994 on 1,497 other nodes" in page
    assert len(page) < 30
    each = lines(run("allocate", "-", "--whole-tasks", "--placements", stdin=many))
    assert {f"a n/{index} 2 2 0" for index in range(1500)} <= set(each)


def test_placements_as_csv(run):
    result = run("allocate", "-", "--whole-tasks", "--placements", "-o", "csv", stdin=CROWDED)
    assert lines(result) == [
        "agent,shape,node,tasks,launch,evict",
        "web,,big,1,0,3",
        "web,,'=small,2,0,0",
        "ml,train,big,1,1,0",
    ]


def test_placements_need_nodes_rows_and_whole_tasks(error_of, example):
    assert "needs --whole-tasks" in error_of("allocate", EXAMPLE, "--placements")
    assert "'nodes'" in error_of("allocate", example, "--placements", "--whole-tasks")
    assert "'agents'" in error_of("allocate", "-", "--placements", "--whole-tasks", stdin=TABLE)


def test_a_table_shows_its_pools(run):
    assert "(no pool) 2 6.00 of 6.00" in lines(run("allocate", "-", "--whole-tasks", stdin=TABLE))
    found = rows(run("allocate", "-", "--whole-tasks", "-o", "csv", stdin=TABLE))
    assert [row["tasks"] for row in found] == ["3", "3"]


def test_an_agent_that_fits_no_node_is_not_said_to_be_at_its_cap(run):
    too_big = CROWDED.replace("gpu: 3", "gpu: 5")
    page = lines(run("allocate", "-", "--whole-tasks", stdin=too_big))
    assert "train 0 0 0.00% fits no node" in page


@pytest.mark.parametrize("output", ["json", "yaml", "csv"])
def test_a_packing_is_a_proposal_that_can_be_placed(run, output):
    packed = run("allocate", EXAMPLE, "--whole-tasks", "-o", output).stdout
    page = lines(run("evaluate", EXAMPLE, "--whole-tasks", "--proposal", "-", stdin=packed))
    assert "Placeable all of proposal" in page


def test_json_has_the_fields_about_nodes_only_with_nodes(run, example):
    for file, expected in (EXAMPLE, True), (example, False):
        allocation = json.loads(run("allocate", file, "-o", "json").stdout)["allocation"]
        assert ("pools" in allocation) is ("placements" in allocation["grants"][0]) is expected


def test_csv_says_how_much_of_a_proposal_can_be_placed(run):
    # 8 of these 16 GPUs are A100s, which training asks for alone.
    proposal = "{web: 0, etl: 0, training: 8, finetuning: 0, inference: 0}"
    drf, *_, last = rows(run("evaluate", EXAMPLE, "--proposal", "-", "-o", "csv", stdin=proposal))
    assert (drf["placeable"], last["placeable_violations"]) == ("", "1")
    assert float(last["placeable"]) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("groups", "names"), [("", ["drf", "unb", "tsf"]), ("groups: [{name: g}]", ["drf", "unb"])]
)
def test_tsf_is_compared_with_history_where_it_applies(run, groups, names):
    result = run("evaluate", "-", "--history", 1, "-o", "csv", stdin=EXAMPLE.read_text() + groups)
    pinned = [f"unb ({resource}, history 1)" for resource in ("gpu", "cpu", "memory")]
    assert [row["name"] for row in rows(result)] == [f"{n} (history 1)" for n in names] + pinned


def test_rank_counts_what_runs_on_nodes(run):
    page = lines(run("rank", "-", "--whole-tasks", stdin=CROWDED))
    assert page[0] == "Next: ml/train"
    assert "web 2 6.00 100.00% gpu" in page
    assert lines(run("rank", EXAMPLE, "-m", "tsf"))[0].startswith("Next: ")


def test_a_policy_tuned_on_nodes_allocates_them(run):
    flat = "{nodes: [{name: n, count: 2, capacity: {cpu: 3}}], "
    flat += "agents: [{name: a, demand: {cpu: 1}}, {name: b, demand: {cpu: 2}}]}"
    policy = run("tune", "-", stdin=flat).stdout
    assert "inference 8.00 in t4" in lines(run("allocate", EXAMPLE, "--policy", "-", stdin=policy))


def test_export_gives_totals_and_says_so(run):
    instance = EXAMPLE.read_text().replace("gpu:", "nvidia.com/gpu:")
    result = run("export", "volcano", "-", stdin=instance)
    queues = {queue["metadata"]["name"]: queue for queue in yaml.safe_load_all(result.stdout)}
    assert int(queues["inference"]["spec"]["deserved"]["nvidia.com/gpu"]) == 8
    assert "total over an agent's pools" in result.stderr
