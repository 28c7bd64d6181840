"""Files that could be misread in silence: each gives the right result, a warning or an error."""

import json

import pytest

from fairalloc_files.documents import read_documents
from fairalloc_files.numbers import amount

CAPACITY = ("--capacity", "cpu=96,memory=384Gi")
HEADER, ROWS = "name,cpu,memory\n", "web,1,16Gi\nci,4,2Gi\n"
CLEAN = HEADER + ROWS


@pytest.fixture
def read(run):
    """Each agent's tasks, and the warnings."""

    def read(content, *flags):
        result = run("allocate", "-", *CAPACITY, "-o", "json", *flags, stdin=content)
        assert result.exit_code == 0, result.stderr
        grants = json.loads(result.stdout)["allocation"]["grants"]
        return {grant["agent"]: pytest.approx(grant["tasks"]) for grant in grants}, result.stderr

    return read


SAME_AS_CLEAN = [
    ("Team,CPU,Memory (GiB)\nweb,1,16\nci,4,2", ""),
    ("Team,CPU,Memory \uff08GiB\uff09\nweb,1,16\nci,4,2", ""),
    ("Project,Apollo\nTenant,CPU [millicores],RAM [MiB]\nweb,1000,16384\nci,4000,2Gi", ""),
    ("Team name;Cores;memory_gib;Weight (%)\nweb;1;16,0;50\nci;4;2;50", ""),
    ("name,cpu,memory,notes\nweb,1,16Gi,2 peaks\nci,4,2Gi,", ""),
    ("name,cpu,memory,Team\nweb,1,16Gi,a\nci,4,2Gi,b", ":1: ignored the column 'Team'"),
    (f"{HEADER}#old-team,8,4Gi\n{ROWS}", ":2: skipped '#old-team'"),
    (f"{CLEAN}// old,8,4Gi\n", ":4: skipped '// old'"),
    (f"{CLEAN}# ask first, please\n", "skipped line 4"),
    ("cpu,name,memory\n1,web,16Gi\n#8,old,4Gi\n4,ci,2Gi", ":3: skipped '#8'"),
]


@pytest.mark.parametrize(("content", "warning"), SAME_AS_CLEAN)
def test_a_sheet_as_people_write_it(read, content, warning):
    tasks, warnings = read(content)
    assert tasks == {"web": 19.2, "ci": 19.2}
    assert warning in warnings if warning else not warnings


def yaml(demand, rest=""):
    return f"agents: [{{name: a, demand: {demand}}}, {{name: b, demand: {{memory: 2Gi}}}}]\n{rest}"


SUSPECT = [
    (f"{CLEAN}Total,7,1Gi", ":4: read 'Total' as an agent"),
    ("name,cpu\nweb,1", ":1: no column for memory"),
    ("name,cpu,Memory (GB)\nweb,1,16", "write GiB for powers of 1024"),
    ("name,cpu,memory,group\na,1,1Gi,Prod\nb,1,1Gi,prod", "'Prod' and 'prod'"),
    ("name,cpu,memory,group\na,1,1Gi,\xe9\nb,1,1Gi,e\u0301", r"'\xe9' and 'e\u0301'"),
    ("group,name,cpu,memory\n#ops,a,1,1Gi\ndev,b,1,1Gi", "read '#ops' as a group"),
    (yaml("{cpu: 1}", "groups: [{name: Prod}, {name: prod}]"), "'Prod' and 'prod'"),
    (yaml("{memory: 16}"), "'a' for memory is only 16 bytes; did you mean 16Gi?"),
    (yaml("{memory: 512}"), "did you mean 512Mi?"),
    (yaml("{memory: 512m}"), "did you mean 512Mi?"),
    (yaml("{cpu: 500}"), "did you mean 500m?"),
    (yaml("{cpu: 1}", "groups: [{name: g, limit: {memory: 64}}]"), "did you mean 64Gi?"),
    (f"{CLEAN}db,1,8", "did you mean 8Gi?"),
    ("agents: [{name: a, shapes: [{name: s, demand: {cpu: 500}}]}]", "did you mean 500m?"),
]


@pytest.mark.parametrize(("content", "warning"), SUSPECT)
def test_a_suspect_reading_is_kept_with_one_warning(read, content, warning):
    (line,) = read(content)[1].splitlines()
    assert line.startswith("Warning: <stdin>")
    assert warning in line


@pytest.mark.parametrize(
    ("content", "flags", "names"),
    [
        (f"{CLEAN}Total,5,18Gi", ["--keep-row", "Total"], ["web", "ci", "Total"]),
        (f"{CLEAN}#ops,5,18Gi", ["--keep-row", "#ops"], ["web", "ci", "#ops"]),
        (f"{CLEAN}#1,1,1Gi\ntotal-war,6,19Gi", [], ["web", "ci", "#1", "total-war"]),
        (f"{HEADER}#a,1,1Gi\n#b,1,512Ki", [], ["#a", "#b"]),
        ("Namespace,cpu,memory\nteam,1,1Gi", [], ["team"]),
        ("name,cpu,memory,Cost\na,1,1Gi,3", ["--ignore-column", "cost"], ["a"]),
    ],
)
def test_real_agents_are_kept(read, content, flags, names):
    tasks, warnings = read(content, *flags)
    assert list(tasks) == names
    assert not warnings


@pytest.mark.parametrize("row", ['"#ops"', '"// ops"', "Total Energies", "Dim Sum"])
def test_a_name_that_may_be_a_tenants_is_read_with_a_warning(read, row):
    name, sheet = row.strip('"'), f"{CLEAN}{row},5,18Gi"
    tasks, warnings = read(sheet)
    assert list(tasks) == ["web", "ci", name]
    assert f":4: read {name!r} as an agent" in warnings
    assert read(sheet, "--keep-row", name)[1] == ""


@pytest.mark.parametrize(
    ("second", "warning"),
    [
        ("capacity: {cpu: 8, memroy: 32Gi}", "'memroy' of 'b'; did you mean memory?"),
        ("capacity: {CPU: 8, memory: 32Gi}", "'CPU' of 'b'; did you mean cpu?"),
        ("pool: GPU, capacity: {cpu: 8, memory: 32Gi}", "separate pools"),
        ("capacity: {cpu: 8, memory: 32Gi, amd.com/gpu: 1}", ""),
    ],
)
def test_a_slip_on_one_node(run, second, warning):
    nodes = f"""
nodes:
- {{name: a, pool: gpu, capacity: {{cpu: 8, memory: 32Gi, nvidia.com/gpu: 1}}}}
- {{name: b, {second}}}
agents: [{{name: x, demand: {{cpu: 1, memory: 1Gi, nvidia.com/gpu: 1}}}}]"""
    result = run("allocate", "-", "-o", "json", stdin=nodes)
    assert result.exit_code == 0
    assert warning in result.stderr if warning else not result.stderr


def test_yaml_quotes_names_that_any_parser_takes_for_numbers(run):
    names = ["1e3", "0o17", "-1e+3", ".5e1", "y", "010"]
    agents = [{"name": name, "demand": {"cpu": 1}} for name in names]
    instance = json.dumps({"capacity": {"cpu": 6}, "agents": agents})
    printed = run("allocate", "-", "-o", "yaml", stdin=instance).stdout
    assert [name for name in names if f"agent: '{name}'" in printed] == names
    assert "tasks: 1.0" in printed


LOG = (
    "==== START logs for container c of pod a/p ====\n"
    '{"kind": "Pod"}\n\tno end of line==== END logs for container c of pod a/p ====\n'
)


@pytest.mark.parametrize("piece", [7, 1 << 18])
@pytest.mark.parametrize("joint", ["\ufeff", "---\n", "---\r\n\ufeff", LOG, LOG + LOG])
def test_dumps_that_were_joined(tmp_path, monkeypatch, joint, piece):
    monkeypatch.setattr("fairalloc_files.text._PIECE", piece)
    path = tmp_path / "dump.json"
    path.write_bytes(f'{{"a": 1}}\n{joint}{{"b": 2}}\n'.encode())
    trees = list(read_documents(str(path), pytest.fail))
    assert [tree.root.items for tree in trees] == [[("a", "1")], [("b", "2")]]
    assert trees[1].first_line == 2 + joint.count("\n")


def test_a_dump_that_ends_within_a_log_is_refused(error_of):
    assert "cut short" in error_of("plan", "-", stdin='{"items": []}\n' + LOG[:60])


def test_weights_may_be_percentages(read):
    sheet = "name,cpu,memory,weight\nweb,1,16Gi,{}\nci,4,2Gi,{}"
    assert read(sheet.format("60%", "40 %")) == ({"web": 288 / 13, "ci": 192 / 13}, "")


REFUSED = [
    (f"{HEADER}Total,5,18Gi\n{ROWS}", ":2: this row is a total"),
    (f"{CLEAN}search,2,3Gi\nTotal,5,18Gi", ":5: this row is a total"),
    (f"{CLEAN}prod subtotal:,5,18Gi\nsearch,2,3Gi", ":4: this row is a total"),
    ("name,cpu,group\na,1,prod\nb,2,prod\nProd total,3,", ":4: this row is a total"),
    (f"{CLEAN}db,-4,2Gi", ":4: cpu: '-4' is negative"),
    (f"{CLEAN}db,NaN,2Gi", ":4: cpu: 'NaN' is not a number"),
    (f"{CLEAN}db,4%,2Gi", ":4: cpu: only a weight can be a percentage"),
    ("name,cpu,weight\na,1,60%\nb,1,40", ":3: weight: others are percentages"),
    ("name,cpu,gpu\na,1,2", "--ignore-column 'gpu'"),
    ("name,cpu,gruop\na,1,prod", "did you mean group?"),
    ("name,Memory (pages)\na,1", ":1: 'Memory (pages)' is not a known column"),
    ("Team,User,cpu\na,b,1", "may be in 'Team' or 'User'"),
    ('<?xml version="1.0"?>\n<a b="1,2"/>'.encode("utf-16"), "this is XML"),
    ("<cluster>\n <agent>a, b</agent>\n</cluster>", "this is XML"),
    ("<!DOCTYPE html><p>", "this is HTML"),
    ("[capacity]\ncpu = 9", "this is TOML or INI"),
    (b"%PDF-1.7\n\xe2", "this is a PDF"),
]


@pytest.mark.parametrize(("content", "expected"), REFUSED, ids=[text for _, text in REFUSED])
def test_a_refusal_names_the_cause(error_of, content, expected):
    assert expected in error_of("allocate", "-", *CAPACITY, stdin=content)


def test_export_names_a_forgotten_unit(run):
    instance = {
        "capacity": {"memory": "384Gi"},
        "agents": [{"name": "a", "demand": {"memory": 16}}],
    }
    result = run("export", "resource-quota", "-", stdin=json.dumps(instance))
    assert "did you mean 16Gi?" in result.stderr


def test_plan_reads_a_policy_in_a_code_page(run, example, tmp_path):
    (tmp_path / "policy.yaml").write_bytes("# café\nmechanism: drf".encode("cp1252"))
    dump = example.parent / "kubernetes" / "dump.yaml"
    assert (
        run("plan", dump, "--policy", tmp_path / "policy.yaml").stdout
        == run("plan", dump).stdout
        != ""
    )


def test_whole_cores_are_not_shown_as_millicores():
    shown = [amount(cores, "m") for cores in (320_000, 2 - 1e-12, 1.5, 1234.5)]
    assert shown == ["320000", "2", "1500m", "1234.50"]


def test_a_proposal_below_a_floor_does_not_blame_the_floors(run, example):
    proposal = "{web: 1.5, inference: 4, etl: 10, training: 3, notebooks: 12, fuzzing: 0}"
    queues = example.parent / "queues.yaml"
    printed = run("evaluate", queues, "-m", "drf", "--proposal", "-", stdin=proposal).stdout
    assert "web is 18.50 tasks short of its min_tasks" in printed
    assert "do not all fit" not in printed
