import csv
import io
import json

import pytest

# DRF gives a 3 tasks and b 2, which uses up the CPUs.
CLUSTER = """
capacity: {cpu: 9, memory: 18Gi}
agents:
  - {name: a, demand: {cpu: 1, memory: 4Gi}}
  - {name: b, demand: {cpu: 3, memory: 1024Mi}}
"""
TABLE = """
capacity: {cpu: 9, memory: 18Gi}
agentTable: {resources: [cpu, memory], demands: [1, 4Gi, 3, 1Gi], names: [a, b]}
"""


def with_names(*names):
    agents = [{"name": name, "demand": {"cpu": 1, "memory": 2}} for name in names]
    return json.dumps({"capacity": {"cpu": 1e7, "memory": 3e7}, "agents": agents})


def words(result):
    return [line.split() for line in result.stdout.splitlines()]


def allocation(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)["allocation"]


@pytest.mark.parametrize("instance", [CLUSTER, TABLE], ids=["agents", "table"])
def test_table_shows_grants_use_and_promises(run, instance):
    lines = words(run("allocate", "-", stdin=instance))
    assert ["a", "3.00", "3.00", "12.00Gi", "66.67%", "cpu"] in lines
    assert ["b", "2.00", "6.00", "2.00Gi", "66.67%", "cpu"] in lines
    assert ["memory", "14.00Gi", "18.00Gi", "█" * 19 + "░" * 5, "77.78%"] in lines
    summary = {line[0]: line[1:] for line in lines if line}
    assert summary["Welfare"][0] == "1.333"
    assert summary["Utilization"][0] == "0.778"
    assert "strategy-proof" in summary["Guarantees"]


def test_a_demand_lends_its_unit_to_a_plain_capacity(run):
    instance = "{capacity: {cpu: 2.5}, agents: [{name: a, demand: {cpu: 500m}}]}"
    assert ["a", "5.00", "2500m", "100.00%", "cpu"] in words(run("allocate", "-", stdin=instance))


def test_table_says_what_is_not_promised(run):
    result = run("allocate", "-", "--mechanism", "bal", stdin=CLUSTER)
    assert ["Not", "promised", "strategy-proof"] in words(result)


def test_a_warning_is_shown_beside_any_format(run):
    flags = "allocate", "-", "-m", "family", "--coefficient", "cpu=1,[b]gpu=1"
    assert "[b]gpu" in run(*flags, stdin=CLUSTER).stdout.partition("Warning")[2]
    assert "[b]gpu" in run(*flags, "-o", "csv", stdin=CLUSTER).stderr


def test_no_agents_is_an_empty_table(run):
    lines = words(run("allocate", "-", stdin="capacity: {cpu: 1}"))
    assert ["cpu", "0", "1.00", "░" * 24, "0.00%"] in lines


def test_long_names_fit_80_columns_whole(run):
    result = run("allocate", "-", stdin=with_names("x" * 44, "y"), COLUMNS="80")
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert result.stdout.count("5000000.00 ") >= 4
    assert ["x" * 44] in words(result)


def test_a_piped_row_is_one_line_however_wide(run):
    row = ["x" * 200, "10000000.00", "10000000.00", "20000000.00", "100.00%", "cpu"]
    assert row in words(run("allocate", "-", stdin=with_names("x" * 200)))


def test_markup_and_escape_codes_stay_text(run, error_of):
    name = "[red]:smile:\x1b[2J\n"
    shown = run("allocate", "-", stdin=with_names(name), FORCE_COLOR="1").stdout
    assert r"[red]:smile:\x1b[2J\n" in shown
    assert "\x1b[2J" not in shown
    assert "\x1b" not in error_of("allocate", "-", stdin=with_names(name, name))
    assert r"\x1b[2J" in error_of("allocate", "-", stdin=json.dumps({name: 1}))


def test_json_is_the_whole_response_with_zeros_and_false(run):
    found = allocation(run("allocate", "-", "-m", "bal", "-o", "json", stdin=CLUSTER))
    assert found["mechanism"] == "MECHANISM_BAL"
    assert found["guarantees"]["strategy_proof"] is False
    assert found["warnings"] == []
    assert list(found["grants"][0]["resources"]) == ["cpu", "memory"]


@pytest.mark.parametrize("instance", [CLUSTER, TABLE], ids=["agents", "table"])
def test_csv_has_plain_numbers(run, instance):
    a, _ = csv.DictReader(io.StringIO(run("allocate", "-", "-o", "csv", stdin=instance).stdout))
    assert (a.pop("agent"), a.pop("bottleneck")) == ("a", "cpu")
    assert {column: float(cell) for column, cell in a.items()} == pytest.approx(
        {"tasks": 3, "cpu": 3, "memory": 12 * 2**30, "dominant_share": 2 / 3}
    )


def test_csv_keeps_formulas_as_text(run):
    result = run("allocate", "-", "-o", "csv", stdin=with_names("=1+1", "+a", "-b", "@c", "d,e"))
    names = [row["agent"] for row in csv.DictReader(io.StringIO(result.stdout))]
    assert names == ["'=1+1", "'+a", "'-b", "'@c", "d,e"]


@pytest.mark.parametrize(
    ("score", "same_as"),
    [
        ("--dominant 1", "-m drf"),
        ("--coefficient cpu=1", "-m unb --special-resource cpu"),
        (
            "--coefficient cpu=0 --default-coefficient 2 --exponent 3",
            "-m unb --special-resource memory",
        ),
    ],
)
def test_score_flags_reach_the_server(run, example, score, same_as):
    def tasks(flags):
        found = allocation(run("allocate", example, "-o", "json", *flags.split()))
        return [grant["tasks"] for grant in found["grants"]]

    assert tasks(f"-m family {score}") == pytest.approx(tasks(same_as))


def test_hybrid_clearly_beats_drf_on_the_example(run, example):
    drf, hybrid = (
        allocation(run("allocate", example, "-m", name, "-o", "json")) for name in ("drf", "hybrid")
    )
    assert hybrid["social_welfare"] > 1.25 * drf["social_welfare"]
    assert hybrid["utilization"] > 1.5 * drf["utilization"]


def test_the_manual_shows_real_output(run, example):
    manual = (example.parents[1] / "docs" / "command.md").read_text(encoding="utf-8")
    assert run("allocate", example, "--mechanism", "hybrid").stdout in manual


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--mechanism best", "'hybrid'"),
        ("--objective welfare", "objective"),
        ("--coefficient cpu", "expected RESOURCE=NUMBER"),
        ("--coefficient cpu=1 --coefficient cpu=2", "'cpu' is given twice"),
        ("--timeout nan", "must be above 0"),
    ],
)
def test_bad_flags_get_one_line(error_of, example, flags, expected):
    assert expected in error_of("allocate", example, *flags.split())


def test_the_servers_refusal_gets_one_line(error_of):
    assert "gpu" in error_of("allocate", "-", stdin=CLUSTER.replace("cpu: 3", "gpu: 3"))
