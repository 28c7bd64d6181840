import json
import subprocess

import pytest

from tests.cli.test_evaluate import cluster, rows_of

LOPSIDED = (1, 0.1), (1, 0.2), (1, 0.1), (0.1, 1)
NEITHER = "Not all tasks fit, nor is one resource both scarce and dominant"


@pytest.fixture
def verdict(run):
    """The lines of the page's last paragraph."""

    def verdict(instance, *options):
        text = instance if isinstance(instance, str) else json.dumps(instance)
        page = run("evaluate", "-", *options, stdin=text, COLUMNS="500").stdout
        return page.rpartition("\n\n")[2].splitlines()

    return verdict


@pytest.mark.parametrize(
    ("instance", "options", "finding"),
    [
        # DRF gives each 2/3. UNB leaves a0 at 1/2 and raises a1 to 3/4, which uses 7/8 of x.
        (
            cluster((1, 0.5), (0.5, 1)),
            ["-m", "unb"],
            "Best strategy-proof here: DRF; next is unb (tied with unb (x), unb (y)), "
            "with 6.25% less welfare and 12.50% less utilization than DRF.",
        ),
        (
            cluster((1, 0.2), (1, 0.9), (0.1, 1)),
            ["-m", "bal-star"],
            "Best strategy-proof here: bal-star, with 3.92% more welfare and "
            "4.38% less utilization than DRF; for utilization, DRF.",
        ),
        (
            cluster((1, 0.5), (0.5, 1)),
            ["-m", "nash"],
            "DRF is the only strategy-proof policy of those compared.",
        ),
        (
            cluster((1, 0.5), (0.5, 1), min_tasks=0.1),
            [],
            "No mechanism is promised to be strategy-proof on this instance. Best here: DRF; next "
            "is unb (tied with unb (x), unb (y)), with 6.25% less welfare and 12.50% less "
            "utilization than DRF.",
        ),
    ],
)
def test_the_verdict_is_honest_about_drf(verdict, instance, options, finding):
    assert verdict(instance, *options)[0] == finding


def test_with_caps_the_pinned_unb_wins(verdict):
    finding, flags, remark = verdict(cluster(*LOPSIDED, max_tasks=9))
    assert finding.startswith("Best strategy-proof here: unb (x), with ")
    assert flags == "  --mechanism unb --special-resource x"
    assert "fixed before" in remark


def test_whole_tasks_leave_out_what_is_never_strategy_proof(verdict):
    small = cluster(*((x / 100, y / 100) for x, y in LOPSIDED), max_tasks=900)
    finding, flags, remark = verdict(small, "--whole-tasks")
    assert "(fair-optimum, nash) is left out. Best here: unb (x, whole tasks)" in finding
    assert flags == "  --mechanism unb --special-resource x --whole-tasks"
    assert "can be gamed" in remark


@pytest.mark.parametrize("name", ["nvidia.com/gpu", "it's $HOME; *", "--help", "a\tb\x1b1é"])
def test_the_flags_survive_a_shell_and_give_the_winner(run, verdict, name):
    instance = cluster(*LOPSIDED, max_tasks=9).replace('"x"', json.dumps(name))
    options = "--history", "0.123456789", "--keep-running"
    _, flags, _ = verdict(instance, *options)
    words = subprocess.check_output(["bash", "-c", f"printf '%s\\0' {flags}"]).decode().split("\0")
    assert words == ["--mechanism", "unb", "--special-resource", name, *options, ""]
    applied = json.loads(run("allocate", "-", *words[:-1], "-o", "json", stdin=instance).stdout)
    rows = rows_of(run("evaluate", "-", *options, "-o", "csv", stdin=instance))
    best = max(float(row["welfare"]) for row in rows.values())
    assert applied["allocation"]["social_welfare"] == pytest.approx(best)


def test_a_winning_score_is_applied_by_its_file(verdict, tmp_path):
    path = tmp_path / "my policy.yaml"
    path.write_text("{mechanism: family, score: {coefficients: {x: 1}}}")
    assert verdict(cluster(*LOPSIDED), "-m", "drf", "--policy", path)[1] == f"  --policy '{path}'"


@pytest.mark.parametrize(
    ("instance", "options", "reason"),
    [
        (cluster(*LOPSIDED, max_tasks=0.1), [], "Everyone's tasks fit, so"),
        (cluster((0.1, 0.2), (0.2, 0.1), max_tasks=2.5), ["--whole-tasks"], "tasks fit, so"),
        (cluster(*LOPSIDED, limit={"x": 0.01}), [], "as far as their limits allow"),
        (cluster((0.5, 1), (0.25, 1), (0, 0)), [], "short of the same resource, y,"),
        (cluster((1, 0), (0, 1)), [], NEITHER),
        # Both are stopped by a resource that the cluster lacks, which is dominant for neither.
        (cluster((1, 1), (1, 2)).replace('"y": 1}, "agents"', '"y": 0}, "agents"'), [], NEITHER),
        (
            "{capacity: {x: 1, y: 1}, agent_table: {resources: [x, y], demands: [2, 1, 3, 1]}}",
            [],
            "short of the same resource, x,",
        ),
        (
            "{nodes: [{name: n, capacity: {x: 4, y: 9}}], agents: [{name: a, shapes: "
            "[{name: s, demand: {x: 1, y: 1}}, {name: t, demand: {y: 1}, max_tasks: 1}]}]}",
            [],
            "short of the same resource, x,",
        ),
    ],
)
def test_a_tie_comes_with_its_reason(verdict, instance, options, reason):
    finding, remark = verdict(instance, *options)
    assert "Keep DRF" in finding
    assert reason in remark


def test_of_many_resources_the_most_often_dominant_are_pinned(run):
    capacity = {f"r{n:03}": 1 for n in range(200)}
    agents = [{"name": f"a{n}", "demand": capacity | {f"r{199 - n // 2}": 2}} for n in range(4)]
    instance = json.dumps({"capacity": capacity | {"idle": 1}, "agents": agents})
    names = list(rows_of(run("evaluate", "-", "-m", "unb", "-o", "csv", stdin=instance)))
    assert names[:4] == ["drf", "unb", "unb (r198)", "unb (r199)"]
    assert len(names) == 2 + 8
    assert "8 of the 200 resources" in run("evaluate", "-", "-m", "unb", stdin=instance).stdout


@pytest.mark.parametrize(
    "columns",
    [
        "resources: [x, y], demands: [2, 1, 3]",
        "resources: [x, y], demands: [2, 1], max_tasks: [1, 2]",
        "demands: [2, 1]",
    ],
)
def test_an_uneven_table_gets_the_servers_error(error_of, columns):
    instance = f"{{capacity: {{x: 1, y: 1}}, agent_table: {{{columns}}}}}"
    assert "agent_table" in error_of("evaluate", "-", stdin=instance)
