"""The three ways to load a cluster. Each returns the lives of its pods."""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from benchmarks.cluster.contenders import cluster_for, sharing
from benchmarks.cluster.pods import Life, Pods, watched_pods
from benchmarks.cluster.scenarios import Scenario

LONE_PODS = 9
CONNECTIONS = 8  # on which pods are created


def keep_backlogs(contender: str, scenario: Scenario) -> list[Life]:
    """A tenant's nth pod has the same request and length under every contender."""
    draws = {tenant.name: random.Random(tenant.name) for tenant in scenario.tenants}
    with (
        cluster_for(contender, scenario) as cluster,
        sharing(contender, cluster),
        watched_pods(cluster) as pods,
        ThreadPoolExecutor(CONNECTIONS) as pool,
    ):
        while pods.now() < scenario.window[1]:
            cluster.daemons.check()
            waiting = Counter(life.tenant for life in pods.lives() if life.is_waiting)
            wanted = []
            for tenant in scenario.tenants:
                if pods.now() < tenant.arrives:
                    continue
                draw = draws[tenant.name]
                for _ in range(tenant.backlog - waiting[tenant.name]):
                    seconds = round(draw.uniform(*scenario.runs_for), 2)
                    wanted.append((tenant.name, draw.choice(tenant.requests), seconds))
            list(pool.map(lambda each: pods.create(*each), wanted))
            time.sleep(0.05)
        return pods.lives()


def lone_pods_then_all(contender: str, scenario: Scenario) -> list[Life]:
    """First `LONE_PODS`, one at a time after a pause that no poll could keep step with."""
    first, pauses = scenario.tenants[0], random.Random(0)
    with (
        cluster_for(contender, scenario) as cluster,
        sharing(contender, cluster),
        watched_pods(cluster) as pods,
    ):
        for _ in range(LONE_PODS):
            time.sleep(pauses.uniform(0.3, 0.9))
            pods.create(first.name, first.requests[0])
            _wait_until_bound(pods)
        _create_backlogs(pods, scenario)
        _wait_until_bound(pods)
        return pods.lives()


def all_then_settle(contender: str, scenario: Scenario) -> list[Life]:
    """All pods wait before the first is admitted. They run until nothing has moved for 5 s."""
    with cluster_for(contender, scenario) as cluster, watched_pods(cluster) as pods:
        _create_backlogs(pods, scenario)
        cluster.wait_for(lambda: len(cluster.list("Workload")), equals=len(pods.lives()))

        def has_settled() -> bool:
            last = max(life.ended or life.bound or 0 for life in pods.lives())
            return 0 < last < pods.now() - 5

        with sharing(contender, cluster):
            cluster.wait_for(has_settled, seconds=120)
        return pods.lives()


def _create_backlogs(pods: Pods, scenario: Scenario) -> None:
    """The tenants take turns."""
    longest = max(tenant.backlog for tenant in scenario.tenants)
    turns = [each for turn in range(longest) for each in scenario.tenants if turn < each.backlog]
    with ThreadPoolExecutor(CONNECTIONS) as pool:
        list(pool.map(lambda tenant: pods.create(tenant.name, tenant.requests[0]), turns))


def _wait_until_bound(pods: Pods) -> None:
    pods.cluster.wait_for(
        lambda: sum(life.bound is None for life in pods.lives()), equals=0, seconds=600
    )
