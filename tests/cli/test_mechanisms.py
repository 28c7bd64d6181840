import csv
import io
import json

from fairalloc import MECHANISMS


def test_page_lists_every_mechanism_within_80_columns(run):
    lines = run("mechanisms", COLUMNS="80").stdout.splitlines()
    assert set(MECHANISMS) <= set(lines)
    assert max(map(len, lines)) <= 80


def test_json_spells_out_what_is_not_promised(run):
    listed = json.loads(run("mechanisms", "--output", "json").stdout)["mechanisms"]
    (bal,) = (entry for entry in listed if entry["name"] == "bal")
    assert bal["guarantees"]["strategy_proof"] is False


def test_csv_has_a_row_for_each_mechanism(run):
    rows = csv.DictReader(io.StringIO(run("mechanisms", "--output", "csv").stdout))
    promised = {row["name"]: row["strategy_proof"] for row in rows}
    assert set(promised) == set(MECHANISMS)
    assert (promised["drf"], promised["bal"]) == ("true", "false")


def test_page_gives_worst_cases_and_the_price_of_strategy_proofness(run):
    mechanisms, price = run("mechanisms").stdout.split("The price of strategy-proofness")
    assert "m = 2: welfare 2 − α, utilization 1/α" in mechanisms
    assert "m ≥ 4: welfare m, utilization ∞" in price


def test_it_says_which_mechanisms_rank(run):
    rows = csv.DictReader(io.StringIO(run("mechanisms", "--output", "csv").stdout))
    ranking = {row["name"] for row in rows if row["ranks"] == "true"}
    assert ranking == {"drf", "unb", "family", "tsf"}
    assert run("mechanisms").stdout.count("Ranks       yes") == 4
