"""Published figures, over the wire, in both shapes."""

from pathlib import Path

import pytest
import yaml

from tests.wire import as_table, call, leaf_tasks, needs_rows

CASES = {
    name: case
    for file in sorted(Path(__file__).with_name("known_answers").glob("*.yaml"))
    for name, case in yaml.safe_load(file.read_text()).items()
}

IDLE_THIRD_RESOURCE = {
    "capacity": {"r1": 1, "r2": 1, "r3": 1},
    "agents": [
        {"name": f"a{index}", "demand": dict(zip(["r1", "r2", "r3"], demand, strict=True))}
        for index, demand in enumerate(
            [(1, 0.01, 0.01)] * 56 + [(0.05, 1, 0.0001)] + [(0.3, 1, 0.01)] * 3
        )
    ],
}
CASES["idle-third-resource"] = {
    "instance": IDLE_THIRD_RESOURCE,
    "policy": {"mechanism": "MECHANISM_UNB", "special_resource": "r1"},
    "tasks": [1 / 60] * 56 + [1 / 3] + [1 / 18] * 3,
    "strategy_proof": True,
}


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "order" in case])
def test_rank(stub, name):
    case = CASES[name]
    rows, table = (
        call(stub, "Rank", instance=instance, exclude_from_share=case.get("exclude_from_share", []))
        for instance in (case["instance"], as_table(case["instance"]))
    )
    assert [rank.agent for rank in rows.ranks] == case["order"]
    assert [case["instance"]["agents"][index]["name"] for index in table.order] == case["order"]


@pytest.mark.parametrize(
    "name", [name for name, case in CASES.items() if case.keys() & {"tasks", "totals", "on_nodes"}]
)
def test_allocate(stub, name):
    case = CASES[name]
    instance, policy = case["instance"], case.get("policy", {})
    rows = call(stub, "Allocate", instance=instance, policy=policy).allocation
    if "tasks" in case:
        assert leaf_tasks(rows) == pytest.approx(case["tasks"], rel=1e-9, abs=0)
    if "totals" in case:
        assert [grant.tasks for grant in rows.grants] == case["totals"]
    if not needs_rows(instance):
        table = call(stub, "Allocate", instance=as_table(instance), policy=policy).allocation
        assert table.grant_table.tasks == leaf_tasks(rows)
    if "evicted" in case:
        placements = [each for grant in rows.grants for each in grant.placements]
        assert [each.evict for each in placements if each.evict] == case["evicted"]
    if "evictions" in case:
        leaves = [leaf for grant in rows.grants for leaf in grant.shapes or [grant]]
        assert sum(each.evict for leaf in leaves for each in leaf.placements) == case["evictions"]
    for grant in rows.grants:
        if nodes := case.get("on_nodes", {}).get(grant.agent):
            assert [each.node for each in grant.placements] == nodes
    assert {warning.agent for warning in rows.warnings} >= set(case.get("warned", []))
    if "strategy_proof" in case:
        assert rows.guarantees.strategy_proof == case["strategy_proof"]


@pytest.mark.parametrize("name", ["tied-groups-in-bytes", "tied-groups-in-gib", "tied-groups"])
def test_launching_by_rank_reaches_the_allocation(stub, name):
    case, step = CASES[name], 1 / 8
    agents = [{**agent, "running_tasks": 0} for agent in case["instance"]["agents"]]
    instance = {**case["instance"], "agents": agents}

    def fits(agent):
        return all(
            step * need + sum(a["running_tasks"] * a["demand"].get(resource, 0) for a in agents)
            <= instance["capacity"][resource] * (1 + 1e-9)
            for resource, need in agent["demand"].items()
        )

    while True:
        response = call(stub, "Rank", instance=instance)
        line = (agents[rank.agent_index] for rank in response.ranks[: response.eligible])
        if (first := next(filter(fits, line), None)) is None:
            break
        first["running_tasks"] += step
    assert [agent["running_tasks"] for agent in agents] == pytest.approx(case["tasks"], abs=step)
