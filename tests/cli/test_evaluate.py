import csv
import io
import json
from dataclasses import replace

import pytest

from fairalloc import Client, FieldViolation, ServerTooOldError


def cluster(*demands, **extra):
    """Agents a0, a1, ... on one unit each of x, y and, if they need it, z."""
    agents = [
        {"name": f"a{index}", "demand": dict(zip("xyz", demand, strict=False)), **extra}
        for index, demand in enumerate(demands)
    ]
    return json.dumps({"capacity": dict.fromkeys(agents[0]["demand"], 1), "agents": agents})


def rows_of(result):
    return {row["name"]: row for row in csv.DictReader(io.StringIO(result.stdout))}


def test_the_page_sets_the_mechanisms_side_by_side(run, example):
    lines = run("evaluate", example, COLUMNS="80").stdout.splitlines()
    assert max(map(len, lines)) <= 80
    assert " ".join(lines[1].split()) == "drf 1.212 1.412 1.800 0.455 2.200 5.000 SI EF PO SP"
    assert " ".join(lines[6].split()) == "fair-optimum 1.711 1.000 - 1.000 1.000 - SI EF PO"
    assert "Fair optimum  welfare 1.711, utilization 1.000" in lines
    assert "Audit         no violation found" in lines
    assert "Same figures  unb (cpu) as unb" in lines
    assert not any(line.startswith("unb (cpu) ") for line in lines)


def test_only_a_pinned_unb_is_strategy_proof_with_three_resources(run):
    instance = cluster((1, 0.1, 0.1), (1, 0.2, 0.1), (0.1, 1, 0.5))
    rows = rows_of(run("evaluate", "-", "--special-resource", "x", "-o", "csv", stdin=instance))
    assert [name for name, row in rows.items() if row["strategy_proof"] == "true"] == [
        "drf",
        "unb (x)",
    ]


def test_chosen_mechanisms_stand_once_beside_drf(run, example):
    result = run("evaluate", example, "-m", "bal", "-m", "drf", "-m", "bal", "-o", "csv")
    assert [line.split(",")[0] for line in result.stdout.splitlines()] == ["name", "drf", "bal"]
    drf = rows_of(result)["drf"]
    assert float(drf["welfare"]) == pytest.approx(40 / 33)
    assert float(drf["utilization_ratio"]) == pytest.approx(2.2)
    assert float(drf["welfare_bound"]) == pytest.approx(1.8)


def test_json_is_the_whole_response(run, example):
    response = json.loads(run("evaluate", example, "-o", "json").stdout)
    assert list(response) == ["welfare_optimum", "utilization_optimum", "reports", "warnings"]
    assert response["utilization_optimum"]["value"] == pytest.approx(1)
    assert response["reports"][1]["allocation"]["social_welfare"] == pytest.approx(1.625)


def test_floors_leave_no_optimum_and_say_so(run, tmp_path):
    instance = cluster((1, 0.5), (0.5, 1), min_tasks=0.1)
    result = run("evaluate", "-", "-o", "csv", "--plot", tmp_path / "plot.png", stdin=instance)
    assert rows_of(result)["drf"]["welfare_ratio"] == ""
    assert result.stderr.startswith("Warning: ")


def test_an_unproved_optimum_is_given_with_its_bound(run, example, monkeypatch):
    """Whether time runs short depends on the machine, so a real answer is made inexact."""
    evaluate = Client.evaluate

    def cut_short(*arguments, **keywords):
        evaluation = evaluate(*arguments, **keywords)
        found = replace(evaluation.welfare_optimum, exact=False, upper_bound=1.9)
        return replace(evaluation, welfare_optimum=found)

    monkeypatch.setattr(Client, "evaluate", cut_short)
    assert "welfare 1.711 (not proved the best; at most 1.900)" in run("evaluate", example).stdout


def test_names_stay_text_in_every_format(run, example, tmp_path):
    name = "=$\\nonsense{$ [red]\x1b[2J 日本"
    proposal = json.dumps({"name": name, "tasks": [1, 1, 1, 1, 1]})
    arguments = "evaluate", example, "--proposal", "-"
    page = run(*arguments, "--plot", tmp_path / "plot.png", stdin=proposal).stdout
    assert name.replace("\x1b", "\\x1b") in page
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert f"'{name}" in rows_of(run(*arguments, "-o", "csv", stdin=proposal))


@pytest.mark.parametrize(
    ("name", "problem"), [("plot.pdf", "should end in .png"), ("no/plot.png", "no directory")]
)
def test_a_plot_that_cannot_be_written_is_refused(error_of, example, tmp_path, name, problem):
    assert problem in error_of("evaluate", example, "--plot", tmp_path / name)


def test_one_call_compares_all_mechanisms_beside_the_rest(run, example, monkeypatch):
    calls, evaluate = [], Client.evaluate
    monkeypatch.setattr(Client, "evaluate", lambda *a, **k: calls.append(a) or evaluate(*a, **k))
    options = "--whole-tasks", "--special-resource", "cpu", "--policy", "-", "-o", "csv"
    rows = rows_of(run("evaluate", example, *options, stdin="mechanism: bal"))
    defaults = rows_of(run("evaluate", example, "-o", "csv"))
    plain = (f"{name} (whole tasks)" for name in defaults if "(" not in name)
    assert list(rows) == [*plain, "unb (cpu, whole tasks)"]
    assert len(calls) == 2


def test_a_server_without_all_mechanisms_is_noticed(run, error_of, example, monkeypatch):
    evaluate = Client.evaluate

    def refusing(*arguments, **keywords):
        if keywords.get("all_mechanisms"):
            raise ServerTooOldError("too old", violations=[FieldViolation("all_mechanisms", "")])
        return evaluate(*arguments, **keywords)

    monkeypatch.setattr(Client, "evaluate", refusing)
    assert "give --mechanism" in error_of("evaluate", example, "--special-resource", "cpu")
    assert "unb (cpu)" in rows_of(run("evaluate", example, "-o", "csv"))
