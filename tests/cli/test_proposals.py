import json

import pytest

CAPACITY = {"cpu": 9, "memory": 18}
LISTED = {
    "capacity": CAPACITY,
    "agents": [
        {"name": "tasks", "demand": {"cpu": 1, "memory": 4}},
        {"name": "=b", "demand": {"cpu": 3, "memory": 1}, "max_tasks": 2},
    ],
}
UNNAMED = {
    "capacity": CAPACITY,
    "agent_table": {"resources": ["cpu", "memory"], "demands": [1, 4, 3, 1]},
}


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        return path

    return write


@pytest.fixture
def audit(run, write):
    """The output for one proposal, given as the text of a file."""

    def audit(text, *options, instance=LISTED):
        cluster = write("cluster.json", instance)
        return run("evaluate", cluster, "--proposal", write("mine", text), *options).stdout

    return audit


@pytest.mark.parametrize(
    "text",
    [
        "tasks: [3, 2]",
        '{"tasks": [3, 2]}',
        "'=b': 2\ntasks: 3",
        "agent,note,tasks\n=b,,2\n\ntasks,,3\n",
        '{"allocation": {"grants": [{"agent": "=b", "tasks": 2}, {"agent": "tasks", "tasks": 3}]}}',
    ],
)
def test_every_form_is_matched_to_the_agents(audit, text):
    *mechanisms, mine = json.loads(audit(text, "-o", "json"))["reports"]
    names = ["drf", "unb", "fair-optimum", "nash", "unb (cpu)", "unb (memory)"]
    assert [report["name"] for report in mechanisms] == names
    assert mine["name"] == "mine"
    assert mine["allocation"]["used"] == pytest.approx({"cpu": 9, "memory": 14})


@pytest.mark.parametrize("instance", [LISTED, UNNAMED])
@pytest.mark.parametrize("output", ["json", "csv"])
def test_what_allocate_writes_passes_the_audit(run, audit, instance, output):
    written = run("allocate", "-", "-o", output, stdin=json.dumps(instance)).stdout
    mine = json.loads(audit(written, "-o", "json", instance=instance))["reports"][-1]
    assert mine["allocation"]["social_welfare"] == pytest.approx(4 / 3)
    assert mine["violations"] == []


@pytest.mark.parametrize(
    ("tasks", "witness"),
    [
        ([5, 0], "memory is over its capacity by 2.00"),
        ([0, 3], "=b is 1.00 tasks over its max_tasks"),
        ([2, 2], "tasks is 0.25 tasks short of its equal split"),
        ([4.5, 0], "=b envies tasks, with whose bundle it would run 1.50 more tasks"),
        ([2, 2], "tasks could run 1.00 more tasks on what is left idle"),
    ],
)
def test_a_violation_comes_with_its_witness(audit, tasks, witness):
    assert f"  {witness}" in audit({"tasks": tasks}).splitlines()


def test_a_long_list_of_violations_is_cut_and_counted(audit):
    crowd = {"capacity": {"cpu": 300}, "agent_table": {"resources": ["cpu"], "demands": [1] * 150}}
    lines = audit({"tasks": [300] + [0] * 149}, instance=crowd).splitlines()
    start = lines.index("mine is not envy-free (149 violations)")
    assert lines[start + 1].startswith("  agent 1 envies agent 0,")
    assert lines[start + 6] == "  and 144 more"


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("tasks: 1\nc: 2", "<stdin>:2: c: the instance has no agent 'c'"),
        ("tasks: 1", "no tasks for '=b'; write 0"),
        ("tasks: 1\ntasks: 2", "'tasks' is given twice"),
        ("tasks: -1", "the tasks of 'tasks' must be a number from 0 up, not '-1'"),
        ("tasks: {cpu: 1}", "must be a number from 0 up"),
        ("tasks: [1]", "expected tasks for 2 agents, found 1"),
        ("tasks: [1, 2]\nnme: x", "did you mean name?"),
        ("agent,tasks\nc,1", "<stdin>:2: the instance has no agent 'c'"),
        ("agent,tasks\ntasks", "<stdin>:2: expected 2 columns, found 1"),
        ("agent,cpu\n", "expected a header with the columns agent and tasks"),
        ("", "expected each agent's name and tasks"),
    ],
)
def test_a_bad_proposal_is_explained(error_of, write, text, problem):
    cluster = write("cluster.json", LISTED)
    assert problem in error_of("evaluate", cluster, "--proposal", "-", stdin=text)


def test_standard_input_is_read_once(error_of):
    assert "only one file" in error_of("evaluate", "-", "--proposal", "-")
