import json

import pytest


def welfare(result):
    return json.loads(result.stdout)["allocation"]["social_welfare"]


@pytest.mark.parametrize("output", ["yaml", "json"])
def test_what_tune_prints_is_a_policy_that_beats_drf(run, example, output):
    tuned = run("tune", example, "-o", output)
    assert "resamples left out" in tuned.stderr
    assert "fixed before the reports" in tuned.stderr
    pinned = run("allocate", example, "--policy", "-", "-o", "json", stdin=tuned.stdout)
    assert welfare(pinned) > welfare(run("allocate", example, "-o", "json"))


def test_several_files_and_an_objective(run, example):
    files = example, example.with_suffix(".csv")
    result = run("tune", *files, "--capacity", "cpu=96,memory=384Gi", "--objective", "utilization")
    assert result.stderr.startswith("Mean utilization on 1 instance left out")


def test_it_says_when_drf_is_not_beaten(run):
    result = run("tune", "-", "--capacity", "cpu=4", stdin="name,cpu\na,1\nb,2")
    assert result.stdout == "mechanism: MECHANISM_DRF\n"
    assert "no score beat it" in result.stderr


@pytest.mark.parametrize("command", ["allocate", "rank"])
def test_a_policy_file_does_what_its_flags_do(run, example, command):
    policy = "{mechanism: unb, special_resource: memory}"
    flags = run(command, example, "-m", "unb", "--special-resource", "memory")
    assert run(command, example, "--policy", "-", stdin=policy).stdout == flags.stdout != ""


def test_whole_tasks_come_from_the_file_or_the_flag(run, example):
    expected = run("allocate", example, "--whole-tasks").stdout
    reading = "allocate", example, "--policy", "-"
    assert run(*reading, stdin="whole_tasks: true").stdout == expected
    assert run(*reading, "--whole-tasks", stdin="mechanism: drf").stdout == expected


def test_evaluate_sets_policies_beside_the_mechanisms(run, example, tmp_path):
    path = tmp_path / "policy.yaml"
    path.write_text("{mechanism: family, score: {coefficients: {cpu: 1}, dominant: 0.1}}")
    policies = "--policy", path, "--policy", "-"
    result = run("evaluate", example, "-m", "bal", *policies, "-o", "json", stdin="mechanism: unb")
    names = [report["name"] for report in json.loads(result.stdout)["reports"]]
    assert names == ["drf", "bal", "family", "unb"]


def test_one_policy_in_whole_tasks_leaves_the_others_their_verdict(run, example):
    result = run("evaluate", example, "-m", "unb", "--policy", "-", stdin="whole_tasks: true")
    assert "Best strategy-proof here: unb" in result.stdout


@pytest.mark.parametrize(
    ("text", "flags", "problem"),
    [
        ("mechanism: drf", ["-m", "unb"], "not both"),
        ("mechanism: drf", ["--dominant", "0"], "not both"),
        ("mechanism: hybird", [], "<stdin>:1: mechanism: 'hybird' is not a known mechanism; did"),
        (
            "score:\n  dominnt: 1",
            [],
            "<stdin>:2: score.dominnt: unknown key; did you mean dominant?",
        ),
        ("{policy: {}, searched_instances: 9999999999}", [], "is not a 32-bit integer"),
        ("", [], "there is nothing in it"),
    ],
)
def test_a_bad_policy_is_explained(error_of, example, text, flags, problem):
    assert problem in error_of("allocate", example, "--policy", "-", *flags, stdin=text)
