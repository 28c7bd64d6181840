import csv

import pytest


@pytest.fixture
def study(run, tmp_path):
    """Runs an experiment, checks that it drew a picture, and returns the rows of its CSV."""

    def study(name, *arguments, **keywords):
        directory = tmp_path / "new" / "results"
        result = run("experiment", name, *arguments, "--directory", directory, **keywords)
        assert result.exit_code == 0
        assert (directory / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        with (directory / f"{name}.csv").open() as file:
            return [
                {key: cell if key == "mechanism" else float(cell) for key, cell in row.items()}
                for row in csv.DictReader(file)
            ]

    return study


def find(rows, **cells):
    (row,) = (row for row in rows if cells.items() <= row.items())
    return row


def test_the_worst_case_instances_come_close_to_their_bounds(study):
    rows = study("ratio-curves")
    # From a calculation that shares no code with the service.
    expected = {"drf": (1.745, 3.958), "unb": (1.248, 1.332), "bal": (1.270, 1.597)}
    for mechanism, ratios in expected.items():
        row = find(rows, alpha=0.25, mechanism=mechanism)
        assert (row["welfare_ratio"], row["utilization_ratio"]) == pytest.approx(ratios, abs=5e-4)
    for row in rows:
        assert 0.99 < row["welfare_ratio"] / row["welfare_bound"] <= 1
        assert 0.9 < row["utilization_ratio"] / row["utilization_bound"] <= 1


def test_unb_leads_with_a_small_minority_and_trails_with_a_large_one(study):
    rows = study("random", "--trials", 5)
    for alpha, ranking in {
        0.1: ["unb", "bal-star", "drf"],
        0.5: ["bal-star", "drf", "unb"],
    }.items():
        ratios = [find(rows, alpha=alpha, mechanism=name)["welfare_ratio"] for name in ranking]
        assert 1 <= ratios[0] < ratios[1] < ratios[2]


def test_the_seed_decides_the_draws(study):
    first, again, other = (study("random", "--trials", 1, "--seed", seed) for seed in (7, 7, 8))
    assert first == again != other


def test_the_pool_holds_distinct_positive_submissions(run, tmp_path):
    events = [(0, 0.5, 0.25), (0, 0.5, 0.25), (0, 0.1, 0.2), (1, 0.3, 0.1), (0, 0.3, "")]
    text = "".join(f"0,,7,0,,{kind},u,0,2,{cpu},{memory},0,0\n" for kind, cpu, memory in events)
    result = run("experiment", "google", "-", "--trials", 1, "--directory", tmp_path, stdin=text)
    assert result.stderr.splitlines() == [
        "The pool has 2 distinct requests, 50.0% of them CPU-dominant",
        f"Wrote {tmp_path / 'google.csv'} and {tmp_path / 'google.png'}",
    ]


def test_both_mechanisms_beat_drf_on_googles_demands(study, shared_data):
    parts = sorted((shared_data / "google-2011").glob("task_events-*"))
    rows = study("google", *parts, "--trials", 20)
    for mechanism in ("unb", "bal-star"):
        row = find(rows, agents=100, mechanism=mechanism)
        assert row["welfare_gain"] == pytest.approx(0.22, abs=0.04)


def test_with_three_resources_unb_wins_at_a_small_alpha_and_loses_at_a_large_one(study):
    rows = study("many-resources", "--trials", 5)
    assert len(rows) == 3 * 9 * 9
    small, large = (find(rows, resources=3, alpha=alpha, beta=0.3) for alpha in (0.3, 0.7))
    assert small["welfare_gain"] == pytest.approx(0.4, abs=0.1)
    assert large["welfare_gain"] == pytest.approx(-0.1, abs=0.05)
    assert (small["welfare_losses"], large["welfare_losses"]) == (0, 1)


def test_the_map_holds_the_papers_formulas_at_every_alpha_and_beta(study):
    rows = study("bound-map")
    assert len(rows) == 2 * 19 * 19
    for row in rows:
        alpha, beta = row["alpha"], row["beta"]
        most = row["resources"] - alpha * beta
        drf = max(most - (1 - alpha), most * (1 - alpha * (1 - beta)))
        unb = max(most - (1 - alpha), most / (1 + alpha * (1 - beta) / beta))
        assert (row["drf_bound"], row["difference"]) == pytest.approx((drf, drf - unb))


def test_a_terminal_gets_a_progress_bar(run, tmp_path):
    arguments = "experiment", "random", "--trials", 1, "--directory", tmp_path
    assert "100%" in run(*arguments, TTY_COMPATIBLE="1", TERM="xterm").stderr


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (["google"], "needs one or more task_events files"),
        (["google", "-"], "found no submitted task"),
        (["random", "part.csv"], "random reads no files"),
        (["random", "--trials", 0], "--trials"),
        (["random", "--directory", f"{__file__}/results"], "cannot write"),
    ],
)
def test_mistakes_are_caught_before_the_run(error_of, arguments, problem):
    assert problem in error_of("experiment", *arguments, stdin="")
