"""Any plan for Volcano can be applied over any earlier one."""

import json
import random

import pytest

from tests.cli.volcano_model import RefusedError, Volcano

CAPACITY = {"cpu": 96, "memory": "384Gi", "nvidia.com/gpu": 8}


@pytest.fixture
def export(run, tmp_path):
    def export(instance, over=None):
        flags = []
        if over:
            (tmp_path / "queues.json").write_text(json.dumps(over.dump()))
            flags = ["--over", tmp_path / "queues.json"]
        result = run("export", "volcano", "-", "-o", "json", *flags, stdin=json.dumps(instance))
        assert result.exit_code == 0, result.stderr
        export.warnings = result.stderr
        return json.loads(result.stdout)["items"]

    return export


def two_groups(web_memory):
    agents = [
        {"name": "web", "group": "product", "demand": {"cpu": 2, "memory": web_memory}},
        {"name": "training", "group": "research", "demand": {"cpu": 1, "memory": "8Gi"}},
    ]
    groups = [{"name": "product"}, {"name": "research"}]
    return {"capacity": CAPACITY, "groups": groups, "agents": agents}


def test_a_group_that_gains_one_resource_and_loses_another(export):
    volcano = Volcano(CAPACITY)
    volcano.apply(export(two_groups("4Gi")))
    later = export(two_groups("5Gi"))
    assert "give --over" in export.warnings
    for queue in later:
        if queue["metadata"]["name"] in ("product", "web"):
            with pytest.raises(RefusedError):
                volcano.write(queue)

    volcano.apply(export(two_groups("5Gi"), over=volcano))
    assert list(volcano.queues.values()) == later


def test_a_group_keeps_room_for_a_queue_of_someone_else(export):
    volcano, smaller = Volcano({**CAPACITY, "cpu": 200}), two_groups("4Gi")
    smaller["agents"].append({"name": "theirs", "group": "product", "demand": {"cpu": 1}})
    volcano.apply(export(smaller))
    theirs = volcano.queues["theirs"]
    del theirs["metadata"]["labels"]

    volcano.apply(export(two_groups("5Gi"), over=volcano))
    assert volcano.queues["theirs"] is theirs
    assert "not in the plan and keep what they deserve: theirs" in export.warnings
    assert "stop scheduling" in export.warnings


def random_amounts(draw, cores):
    amounts = {
        "cpu": draw.randint(1, cores),
        "memory": f"{draw.randint(1, 4 * cores)}Gi",
        "nvidia.com/gpu": draw.randint(1, cores // 10 + 1),
    }
    return {resource: amount for resource, amount in amounts.items() if draw.random() < 0.6}


def random_tree(draw):
    """The parents of the groups and of the agents. A name may be either."""
    names, count = draw.sample("abcdefghi", 8), draw.randint(0, 4)
    groups = {name: draw.choice(["", *names[:i]]) for i, name in enumerate(names[:count])}
    agents = names[count : draw.randint(count + 1, 8)]
    return groups, {name: draw.choice(["", *groups]) for name in agents}


def random_instance(draw, groups, agents):
    def queue(**fields):
        bound, cores = draw.choice([("limit", 120), ("guarantee", 20)])
        return {"weight": draw.choice([0.5, 1, 3]), bound: random_amounts(draw, cores), **fields}

    return {
        "capacity": CAPACITY,
        "groups": [queue(name=name, parent=parent) for name, parent in groups.items()],
        "agents": [
            queue(name=name, group=group, demand=random_amounts(draw, 8) or {"cpu": 1})
            for name, group in agents.items()
        ],
    }


@pytest.mark.parametrize("seed", range(15))
def test_plans_in_a_row(export, seed):
    draw, volcano = random.Random(seed), Volcano(CAPACITY)
    first, second = random_tree(draw), random_tree(draw)
    for groups, agents in first, first, second, second:
        instance = random_instance(draw, groups, agents)
        volcano.apply(export(instance, over=volcano))
        assert set(volcano.queues) == {*groups, *agents}
    assert volcano.queues == {queue["metadata"]["name"]: queue for queue in export(instance)}
    assert export(instance, over=volcano) == export(instance)
