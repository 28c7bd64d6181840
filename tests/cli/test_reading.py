import gzip
import math

import pytest

from fairalloc import Agent, AgentTable, Group, Instance
from fairalloc_cli.readers.instance import read_instance


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "instance"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        instance, _units = read_instance(str(path))
        return instance

    return read


def test_every_field_of_an_agent_and_a_group(read):
    found = read("""
        capacity: {cpu: 1e3}
        agents:
          - {name: a, demand: {cpu: 500m}, weight: 0, maxTasks: 4, min_tasks: 1, group: g,
             usage: {cpu: "2"}}
        groups: [{name: g, parent: h, weight: 2}, {name: h, parent: null}]
    """)
    agent = Agent(
        "a", {"cpu": 0.5}, weight=0, max_tasks=4, min_tasks=1, group="g", usage={"cpu": 2}
    )
    groups = [Group("g", parent="h", weight=2), Group("h")]
    assert found == Instance({"cpu": 1000}, [agent], groups=groups)


def test_every_column_of_a_table(read):
    found = read("""{"agentTable": {
        "resources": ["cpu"], "demands": [1, "2k"], "names": ["a", 1.50], "weights": [1, 2],
        "maxTasks": ["Infinity", 3], "min_tasks": [0, 1], "groups": ["", "g"], "usages": [4, 5]
    }}""")
    assert found.agent_table == AgentTable(
        ["cpu"],
        [1, 2000],
        names=["a", "1.50"],
        weights=[1, 2],
        max_tasks=[math.inf, 3],
        min_tasks=[0, 1],
        groups=["", "g"],
        usages=[4, 5],
    )


@pytest.mark.parametrize("name", ["no", "010", "1e3", "1.10", "2024-01-01", "12:30", "true"])
def test_a_name_stays_as_typed(read, name):
    found = read(f"capacity:\n  {name}: 1\nagents:\n- name: {name}")
    assert found == Instance({name: 1}, [Agent(name)])


def test_anchors_and_merges(read):
    found = read("agents: [&a {name: a, demand: {cpu: 1}}, {<<: *a, name: b}]")
    assert found.agents == (Agent("a", {"cpu": 1}), Agent("b", {"cpu": 1}))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("text", ["agents:\r\n- name: é\r\n", '{"agents": [{"name": "é"}]}'])
def test_encodings(read, text, pack, encoding):
    assert read(pack(text.encode(encoding))).agents == (Agent("é"),)


MISTAKES = [
    ("# nothing", ": there is nothing in it"),
    ("- 1", ": expected keys and values, not a list"),
    ("agents:\n- name: a\n  demnd: {}", ":3: agents[0].demnd: unknown key; did you mean demand?"),
    ("capacity:\n  cpu: 1\n  cpu: 2", ":3: capacity.cpu: this key is given twice"),
    ('{"capacity": {"cpu": 1, "cpu": 2}}', ": capacity.cpu: this key is given twice"),
    ("agent_table: {}\nagentTable: {}", ":2: agentTable: this field is already given"),
    ("capacity:\n  memory: 6GiB", ":2: capacity.memory: '6GiB' is not a number"),
    ("capacity:\n  cpu:", ":2: capacity.cpu: expected a number, not an empty value"),
    ('{"agent_table": {"demands": [1, true]}}', ": agent_table.demands[1]: expected a number"),
    ('{"agent_table": {"demands": ["1_0"]}}', ": agent_table.demands[0]: '1_0' is not a number"),
    ('{"agents": [{"name": "\\ud800"}]}', ": agents[0].name: "),
    ("agents: {a: 1}", ":1: agents: expected a list"),
    ("capacity:\n\tcpu: 1", ":2: invalid YAML"),
    ("agents: []\n---\nagents: []", ":3: expected one document"),
    ("agents: &a [*a]", ":1: no anchor &a"),
    ("- " * 100, ":1: nested too deeply"),
    ("agents:\n- name: é".encode("cp1252"), ":2: this is not UTF-8"),
    (gzip.compress(b"agents: []", mtime=0)[:-6], ": the gzip data is damaged"),
]


@pytest.mark.parametrize(("content", "expected"), MISTAKES, ids=[text for _, text in MISTAKES])
def test_a_mistake_is_named_with_its_place(error_of, content, expected):
    assert error_of("allocate", "-", stdin=content).startswith(f"Error: <stdin>{expected}")


def test_an_invisible_cause_is_named(error_of):
    text = "capacity:\n  cpu:\N{NO-BREAK SPACE}1\n  memory: 1"
    assert "no-break space" in error_of("allocate", "-", stdin=text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [('{"capacity":\n{"cpu": 1', ":2: invalid JSON"), ("[" * 100_000, ": nested too deeply")],
    ids=["cut short", "deep"],
)
def test_a_broken_json_file_gets_a_json_error(error_of, tmp_path, text, expected):
    path = tmp_path / "cluster.json"
    path.write_text(text)
    assert f"{path}{expected}" in error_of("allocate", path)


def test_a_missing_file(error_of, tmp_path):
    path = tmp_path / "absent.yaml"
    assert error_of("allocate", path) == f"Error: {path}: No such file or directory"
