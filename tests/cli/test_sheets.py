import json

import pytest

CAPACITY = ("--capacity", "cpu=9,memory=18Gi")
CLEAN = "name,cpu,memory,max_tasks\nZoë,0.5,1.5Gi,\nb,1.125,1Gi,1200\n"
SEMICOLONS = "name;cpu;memory;max_tasks\nZoë;0,5;1,5Gi;\nb;1,125;1Gi;1.200\n"
RESAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "quantities as typed": SEMICOLONS.replace("1,5Gi", "1.500Gi"),
    "sep line": f"sep=;\n{SEMICOLONS}",
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "header": CLEAN.replace("name,cpu,memory,max_tasks", " Name , CPU,Memory ,Max Tasks"),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "title": f"Tenants: March, 2024\n\n{CLEAN}",
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
}


@pytest.fixture
def allocated(run):
    def allocated(content, *options):
        result = run("allocate", "-", *CAPACITY, "-o", "json", *options, stdin=content)
        assert result.stderr == ""
        return json.loads(result.stdout)["allocation"]["grants"]

    return allocated


def test_the_example_is_the_same_cluster_as_in_yaml(run, example):
    sheet = run("allocate", example.with_suffix(".csv"), "--capacity", "cpu=96,memory=384Gi")
    assert sheet.stdout == run("allocate", example).stdout != ""


@pytest.mark.parametrize("change", RESAVED)
def test_a_resaved_file_gives_the_clean_result(allocated, change):
    assert allocated(RESAVED[change]) == allocated(CLEAN)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
def test_a_code_page_applies_only_to_what_is_not_unicode(allocated, encoding):
    assert allocated(CLEAN.encode(encoding), "--encoding", "cp1252") == allocated(CLEAN)


@pytest.mark.parametrize(("mark", "tasks"), [("point", 1.5), ("comma", 9)])
def test_a_stated_mark_settles_a_doubt(allocated, mark, tasks):
    (grant,) = allocated("name;cpu;memory;max_tasks\na;1;1.5Mi;1.500", "--decimal-mark", mark)
    assert grant["tasks"] == pytest.approx(tasks)


def test_an_agent_may_be_called_total(allocated):
    grants = allocated("name,cpu,memory\na,1,1Gi\ntotal,1,1Gi", "--keep-row", "total")
    assert [grant["agent"] for grant in grants] == ["a", "total"]


MISTAKES = [
    ("name;cpu\na;1.500", ":2: cpu: '1.500' is 1.500 with --decimal-mark point and 1500 with"),
    ("name;cpu;memory\na;1,500;1.5Gi", ":2: cpu: '1,500' is 1500 with --decimal-mark point"),
    ('name,cpu\na,"1,500"', ":2: cpu: '1,500' is 1500 with --decimal-mark point"),
    ("name,cpu\na,0,5", ":2: expected 2 columns, found 3; quote any cell"),
    ("name,cpu,memory\n\na,1", ":3: expected 3 columns, found 2"),
    ("name,memory\na,6GiB", ":2: memory: '6GiB' is not a number or a quantity; did you mean 6Gi?"),
    (
        "name,memroy\na,1",
        ":1: 'memroy' is not a known column or in --capacity; did you mean memory",
    ),
    ("name,cpu,CPU\na,1,2", ":1: the column cpu is given twice"),
    (
        "nmae,cpu\na,1",
        ":1: expected a header with a column name beside others; is 'nmae' misspelt?",
    ),
    ("name,,cpu\na,1,2", ":2: column 2 has a value but no heading"),
    ("name,cpu\n,1", ":2: this row has no name"),
    ("name,cpu\na,1\na,2", ":3: 'a' is already on line 2"),
    ("name,cpu\na,1\nb,2\nTotal,3", ":4: this row is a total"),
    ('name,cpu\n"a,1\nb,2', ":2: invalid CSV"),
    (CLEAN.encode("cp1252"), ":2: this is not UTF-8 or UTF-16 text; save the file as UTF-8, or"),
    (b"PK\x03\x04", ": this is a workbook"),
]


@pytest.mark.parametrize(("content", "expected"), MISTAKES, ids=[text for _, text in MISTAKES])
def test_a_mistake_is_named_with_its_line(error_of, content, expected):
    error = error_of("allocate", "-", *CAPACITY, stdin=content)
    assert error.startswith(f"Error: <stdin>{expected}")


def test_csv_needs_a_capacity(error_of):
    assert "such as --capacity" in error_of("allocate", "-", stdin=CLEAN)


def test_an_unknown_encoding(error_of, example):
    assert "not a known encoding" in error_of("allocate", example, "--encoding", "base64")


def test_capacity_replaces_an_amount_in_yaml(run, error_of, example):
    result = run("allocate", example, "--capacity", "cpu=10", "-o", "json")
    assert json.loads(result.stdout)["allocation"]["used"]["cpu"] == pytest.approx(10)
    assert "did you mean cpu?" in error_of("allocate", example, "--capacity", "cpus=10")


def test_awkward_names_come_back_from_an_allocation(run, tmp_path):
    names = ["=a", "'=a", "'b", " c ", "d\r\ne", "\tf", 'g,"h";', "agent"]
    agents = [{"name": name, "demand": {"cpu": size}} for size, name in enumerate(names, start=1)]
    cluster = tmp_path / "cluster.json"
    cluster.write_text(json.dumps({"capacity": {"cpu": 9}, "agents": agents}))
    written = run("allocate", cluster, "-o", "csv").stdout_bytes
    audit = run("evaluate", cluster, "-m", "drf", "--proposal", "-", "-o", "json", stdin=written)
    assert json.loads(audit.stdout)["reports"][-1]["violations"] == []
