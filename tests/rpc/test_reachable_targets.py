"""Nobody is given a share that it could never use, and what runs always counts."""

import numpy as np
import pytest

from fairalloc_server.core.model.economy import normalize
from fairalloc_server.core.model.policy import Policy
from fairalloc_server.core.optimum import highs
from tests.reference.draws import make
from tests.rpc.test_nodes import LOPSIDED, reasons
from tests.wire import call, leaf_tasks

GPU, WHOLE, KEEP = {"gpu": 1}, {"whole_tasks": True}, {"keep_running": True}


def allocate(stub, cluster, policy, **agents):
    agents = [{"name": name, "demand": GPU, **agent} for name, agent in agents.items()]
    return call(stub, "Allocate", instance={**cluster, "agents": agents}, policy=policy).allocation


def pools(**capacities):
    return {"nodes": [{"name": n, "pool": n, "capacity": has} for n, has in capacities.items()]}


@pytest.mark.parametrize(
    ("cluster", "agent", "cause"),
    [
        ({"capacity": {"gpu": 8}}, {"gang_size": 16}, "does not fit the cluster"),
        ({"capacity": {"gpu": 8}}, {"gang_size": 4, "max_tasks": 3}, "max_tasks"),
        ({"capacity": {"gpu": 8}}, {"gang_size": 4, "limit": {"gpu": 3}}, "limit"),
        (pools(p={"gpu": 3}, q={"gpu": 5}), {"gang_size": 4, "pools": ["p"]}, "nodes"),
        (pools(p={"gpu": 3}, q={"gpu": 5}), {"gang_size": 4, "demand": {"gpu": 2}}, "nodes"),
    ],
)
def test_a_gang_that_could_never_start_takes_no_share(stub, cluster, agent, cause):
    answer = allocate(stub, cluster, WHOLE, a={"priority": 1, **agent}, b={}, c={})
    assert leaf_tasks(answer) == [0, 4, 4]
    assert reasons(answer) == [("CANNOT_START", "a")]
    assert cause in answer.warnings[0].message


def test_caps_are_cut_and_floors_raised_to_whole_gangs():
    instance = make(
        [[1]] * 3,
        [100],
        gang_sizes=[4, 4, 4],
        max_tasks=[11, 7, 7],
        min_tasks=[5, 5, 0],
        running_tasks=[0, 0, 6],
    )
    economy = normalize(instance).under(Policy(whole_tasks=True))
    assert economy.caps / economy.task_shares == pytest.approx([8, 4, 6])
    assert economy.floors / economy.task_shares == pytest.approx([8, 4, 0])
    assert economy.instance.max_tasks.tolist() == [11, 7, 7]


def test_a_floor_and_a_guarantee_beyond_the_nodes_are_told_so(stub):
    agent = {"demand": {"gpu": 5}, "min_tasks": 3, "guarantee": {"gpu": 15}}
    answer = allocate(stub, pools(p={"gpu": 8}, q={"gpu": 8}), WHOLE, a=agent)
    assert leaf_tasks(answer) == [2]
    assert reasons(answer)[:2] == [("FLOOR_SHRUNK", "a"), ("GUARANTEE_SHRUNK", "a")]
    assert all("even alone" in warning.message for warning in answer.warnings[:2])


def test_a_guarantee_claims_no_more_than_its_pools_have(stub):
    answer = allocate(
        stub,
        pools(p={"gpu": 2}, q={"gpu": 8}),
        {},
        a={"pools": ["p"], "guarantee": {"gpu": 10}},
        b={"pools": ["q"], "guarantee": {"gpu": 8}},
        c={"pools": ["q"], "priority": 1},
    )
    assert leaf_tasks(answer) == pytest.approx([2, 8, 0])
    assert reasons(answer) == [("GUARANTEE_SHRUNK", "a")]
    assert "its pools have no more" in answer.warnings[0].message


@pytest.mark.parametrize("policy", [KEEP, KEEP | WHOLE])
@pytest.mark.parametrize(("demand", "left"), [({"cpu": 2, "gpu": 1}, 2), (GPU, 8)])
def test_tasks_kept_on_a_lost_device_still_count(stub, policy, demand, left):
    a, b = {"demand": demand, "running_tasks": 3}, {"demand": {"cpu": 1}}
    answer = allocate(stub, {"capacity": {"cpu": 8, "gpu": 0}}, policy, a=a, b=b)
    assert leaf_tasks(answer) == pytest.approx([3, left])


def test_they_count_in_their_own_pool(stub):
    answer = allocate(
        stub,
        pools(p={"cpu": 8}, q={"cpu": 8, "gpu": 1}),
        KEEP,
        a={"demand": {"cpu": 2, "gpu": 1}, "running_tasks": 3, "pools": ["p"]},
        b={"demand": {"cpu": 1}, "pools": ["p"]},
        c={"demand": {"cpu": 1, "gpu": 1}, "pools": ["q"]},
    )
    assert leaf_tasks(answer) == pytest.approx([3, 2, 1])


@pytest.mark.parametrize("rules", [{}, {"priority": 1}])
@pytest.mark.parametrize("running", [6, 8, 100])
def test_an_overfull_pool_spares_a_bystander(stub, running, rules):
    a, b = {"pools": ["p"], "running_tasks": running, **rules}, {"pools": ["q"]}
    answer = allocate(stub, pools(p={"gpu": 4}, q={"gpu": 4}), KEEP, a=a, b=b)
    assert leaf_tasks(answer) == pytest.approx([running, 4])
    assert reasons(answer) == [("OVERFULL", "")] * (running > 8) + [("OVERFULL", "p")]


def test_merged_nodes_are_warned_of_and_reported_in_full(stub):
    sizes = (100 + np.arange(3000) / 1024).tolist()
    nodes = [{"name": f"n{k}", "capacity": {"gpu": size}} for k, size in enumerate(sizes)]
    answer = allocate(stub, {"nodes": nodes}, {}, **{f"a{k}": {} for k in range(700)})
    assert (answer.exact, reasons(answer)) == (False, [("INEXACT", "")])
    assert "solver" not in answer.warnings[0].message
    assert answer.pools[0].capacity["gpu"] == pytest.approx(sum(sizes))
    assert 0.999 * sum(sizes) < answer.used["gpu"] < sum(sizes)


def test_a_failed_solver_is_warned_of(stub, monkeypatch):
    monkeypatch.setattr(highs, "run", lambda *_: highs.Status.kSolveError)
    answer = call(stub, "Allocate", instance=LOPSIDED).allocation
    assert (answer.exact, reasons(answer)) == (False, [("INEXACT", "")])
    assert "solver" in answer.warnings[0].message  # by which `plan` tells it from merged nodes
