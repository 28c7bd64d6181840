"""UNB against DRF on random instances with three, four and five resources."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from fairalloc import Allocation, Client, FairallocError, Instance, Policy
from fairalloc_cli.experiments.gains import gains_over_drf
from fairalloc_cli.experiments.instances import PINNED_UNB, Demands, unit_cluster
from fairalloc_cli.writers.progress import track

_AGENTS = 100
_RESOURCES = (3, 4, 5)
_TENTHS = [tenths / 10 for tenths in range(1, 10)]
_BATCH = 500  # instances; 2 MB a call at most, far below a server's default limits


class Cell(NamedTuple):
    resources: int
    alpha: float
    beta: float
    welfare_gain: float
    utilization_gain: float
    welfare_losses: float
    utilization_losses: float


def measure(client: Client, trials: int, seed: int) -> Iterator[Cell]:
    random = np.random.default_rng(seed)
    for resources, alpha, beta in track(list(product(_RESOURCES, _TENTHS, _TENTHS))):
        instances = [unit_cluster(draw(random, resources, alpha, beta)) for _ in range(trials)]
        by_unb = list(_allocate(client, instances, PINNED_UNB))
        by_drf = list(_allocate(client, instances, Policy("drf")))
        yield Cell(resources, alpha, beta, *gains_over_drf(by_unb, by_drf))


def draw(random: np.random.Generator, resources: int, alpha: float, beta: float) -> Demands:
    """The first resource is dominant for all but a fraction α, who each have another at random.

    The other demands are hundredths: with probability β one above β, and otherwise one up to β.
    That puts their mean at β, plus half a hundredth.
    """
    shape, split = (_AGENTS, resources), round(100 * beta)
    low = random.integers(1, split, shape, endpoint=True)
    high = random.integers(split + 1, 100, shape, endpoint=True)
    demands = np.where(random.random(shape) < beta, high, low) / 100

    others = round(_AGENTS * alpha)
    dominant = np.zeros(_AGENTS, dtype=np.int64)
    dominant[:others] = random.integers(1, resources, others)
    demands[np.arange(_AGENTS), dominant] = 1
    return demands


def _allocate(client: Client, instances: list[Instance], policy: Policy) -> Iterator[Allocation]:
    for start in range(0, len(instances), _BATCH):
        for result in client.batch_allocate(instances[start : start + _BATCH], policy):
            if isinstance(result, FairallocError):
                raise result
            yield result
