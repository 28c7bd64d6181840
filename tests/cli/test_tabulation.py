"""`allocate` sends many agents as a table, and nothing that it prints may show it."""

import json
import random

import pytest

from fairalloc_cli.calling import agent_table
from fairalloc_cli.readers.instance import read_instance

PLAIN = {
    "weight": [0.5, 1, 3],
    "max_tasks": [0, 1, 2.5],
    "min_tasks": [0, 1],
    "group": ["prod", "dev"],
    "priority": [-1, 0, 2],
    "usage": [{"cpu": 0}, {"cpu": 30, "memory": "1Gi"}],
    "past_usage": [{"cpu": 5}],
}


@pytest.fixture
def both_ways(run, tmp_path, monkeypatch):
    """Checks that rows and a table print the same, and returns whether a table was tried."""

    def both_ways(instance, *flags):
        path = tmp_path / "instance.json"
        path.write_text(json.dumps(instance))
        for output in "table", "csv", "json":
            results = []
            for fewest in 10**9, 1:
                monkeypatch.setattr(agent_table, "_FEWEST_AGENTS", fewest)
                result = run("allocate", path, "-o", output, *flags)
                results.append((result.exit_code, result.stdout, result.stderr))
            assert results[0] == results[1]
        return agent_table.tabulated(read_instance(str(path))[0]) is not None

    return both_ways


@pytest.mark.parametrize("seed", range(24))
def test_plain_agents(both_ways, seed):
    draw = random.Random(seed)
    fields = draw.sample(list(PLAIN), draw.randint(0, 4))
    needs = {"memory": ["300Mi", "2Gi"], "cpu": [0, "100m", 3], "gpu": [0, 1]}
    agents = [
        {
            "name": f"={index}",
            "demand": {r: draw.choice(needs[r]) for r in needs if draw.random() < 0.7},
            **{field: draw.choice(PLAIN[field]) for field in fields if draw.random() < 0.6},
        }
        for index in range(12)
    ]
    instance = {"capacity": {"memory": "90Gi", "cpu": 70, "gpu": seed % 3 * 20}, "agents": agents}
    if "group" in fields:
        instance["groups"] = [{"name": "prod", "weight": 2}, {"name": "dev", "limit": {"cpu": 9}}]
    flags = [[], ["--whole-tasks"], ["--history", "1"], ["--mechanism", "unb"]][seed % 4]
    assert both_ways(instance, *flags)


@pytest.mark.parametrize("fault", [{"weight": 0}, {"name": "a"}, {"group": "none"}])
def test_a_refusal_names_the_field_of_the_file(both_ways, fault):
    agents = [{"name": "a", "demand": {"cpu": 1}}, {"name": "b", "demand": {"cpu": 1}, **fault}]
    assert both_ways({"capacity": {"cpu": 9}, "agents": agents})


@pytest.mark.parametrize(
    "fields",
    [
        {"name": ""},
        {"max_tasks": "Infinity"},
        {"demand": {"cpus": 1}},
        {"limit": {"cpu": 2}},
        {"gang_size": 2},
        {"running_tasks": 1},
        {"demand": {}, "shapes": [{"name": "train", "demand": {"cpu": 1}}]},
    ],
)
def test_what_a_table_cannot_say_stays_in_rows(both_ways, fields):
    agent = {"name": "a", "demand": {"cpu": 1}, **fields}
    assert not both_ways({"capacity": {"cpu": 9}, "agents": [agent]})
