"""Short runs of the benchmark's scheduler, on clusters of a few nodes."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.ticks import scenarios
from benchmarks.ticks.figures import measure
from benchmarks.ticks.report import over_the_wire


@pytest.fixture
def run(stub):
    def figures(draw, *arguments, ticks, warm_up, **options):
        workload = draw(np.random.default_rng(0), *arguments, **options)
        found = measure(replace(workload, ticks=ticks, warm_up=warm_up), over_the_wire(stub))
        assert found.faults == 0
        return found

    return figures


@pytest.mark.parametrize(("demand", "gang"), [(scenarios.EIGHT_GPUS, 1), (scenarios.ONE_GPU, 8)])
def test_large_jobs_get_their_share_behind_small_ones(run, demand, gang):
    figures = run(scenarios.latecomer, demand, 4, gang, nodes=4, ticks=60, warm_up=36)
    assert figures.worst >= 0.97
    assert figures.evictions == 0


def test_an_overdue_gang_starts_beyond_its_share(run):
    assert run(scenarios.huge_gang, nodes=4, ticks=80, warm_up=79).gang_wait <= 61


def test_more_jobs_bring_no_more_gpus(run):
    figures = run(scenarios.many_jobs, ticks=14, warm_up=0)
    assert figures.worst >= 0.97
    assert figures.evictions == 0


def test_two_jobs_that_each_need_the_cluster_take_turns(run):
    assert run(scenarios.taking_turns, ticks=80, warm_up=0).worst >= 0.7
