"""Seeded workloads under faults. The simulated cluster asserts that no room is given out twice."""

import random
from dataclasses import replace

import pytest

from fairalloc_kubernetes.controller.actions import LetGo
from tests.controller.simulated import Cluster, Controller, gangs_of, is_gated

LIMIT = 10


def submit_some(cluster, rng):
    for tenant in "abc":
        if len(cluster.waiting(tenant)) < 6:
            gpus, lasts = rng.choice([0, 1, 1, 2, 4, 8]), rng.randint(8, 60)
            if gpus < 4 and rng.random() < 0.3:
                gang = f"gang-{cluster.version}", 3
                for _ in range(3):
                    cluster.submit(tenant, gpus, lasts=1000 if tenant == "c" else 80, gang=gang)
            else:
                for _ in range(rng.randint(1, 4)):
                    cluster.submit(tenant, gpus, lasts=lasts, priority=rng.choice([0, 0, 5]))


@pytest.fixture(autouse=True)
def no_clock(monkeypatch):
    """A busy machine would otherwise leave out some writes."""
    monkeypatch.setattr("fairalloc_kubernetes.controller.acting._TIME_TO_EXPLAIN", 1000)


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text(f"tenants: {{a: {{weight: 3, limit: {{nvidia.com/gpu: {LIMIT}}}}}}}")
    return path


@pytest.mark.parametrize("preempt", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_room_gangs_and_limits_hold_whatever_is_late_or_lost(client, config, seed, preempt):
    rng, cluster = random.Random(seed), Cluster(4, slots=5, tenants="abc")
    controller = Controller(
        cluster, client, seed=seed, config=config, preempt=preempt, min_runtime=10
    )
    launched = 0
    for _ in range(40):
        submit_some(cluster, rng)
        if rng.random() < 0.05:
            controller.restart()
        gated = {uid: pod for uid, pod in cluster.pods.items() if is_gated(pod)}
        for action in controller.tick().actions:
            if isinstance(action, LetGo):
                launched += len(action.pods)
                going = {live.uid for live, _ in action.pods}
                staying = gangs_of(pod for uid, pod in gated.items() if uid not in going)
                assert not staying[action.pods[0][0].gang]
        assert cluster.held("a") <= LIMIT
    assert launched > 20


@pytest.mark.parametrize("preempt", [False, True])
def test_the_order_of_the_view_decides_nothing(client, config, preempt):
    rng, cluster = random.Random(7), Cluster(4, tenants="abc")
    controller = Controller(cluster, client, config=config, preempt=preempt, min_runtime=0)

    def shuffled(table):
        return dict(rng.sample(list(table.items()), len(table)))

    for _ in range(8):
        submit_some(cluster, rng)
        controller.restart()
        view = controller.store.view(controller.config)
        other = controller.decide(
            replace(view, nodes=shuffled(view.nodes), pods=shuffled(view.pods))
        )
        decision = controller.tick()
        assert sorted(map(repr, decision.actions)) == sorted(map(repr, other.actions))
        assert decision[1:] == other[1:]


@pytest.mark.parametrize("preempt", [False, True])
def test_nothing_is_written_when_nothing_changes(client, config, preempt):
    rng, cluster = random.Random(0), Cluster(4, tenants="abc")
    controller = Controller(cluster, client, seed=0, config=config, preempt=preempt, min_runtime=0)
    for tenant in "abc":
        for _ in range(8):
            cluster.submit(tenant, rng.choice([1, 2, 4, 8]))
        controller.run(2)
    controller.calm_down()
    controller.run(8, seconds=15)
    version = cluster.version
    assert controller.run(2).actions == []
    assert cluster.version == version
