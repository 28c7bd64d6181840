"""DRF, UNB and BAL* against the fair optimum, averaged over instances with two resources."""

from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from fairalloc import Client
from fairalloc_cli.experiments.gains import gains_over_drf
from fairalloc_cli.experiments.instances import Demands, required, unit_cluster
from fairalloc_cli.writers.progress import track

_MECHANISMS = ("drf", "unb", "bal-star")
_RANDOM_AGENTS = 100
_RANDOM_MINORITIES = range(5, 51, 5)
_SAMPLED_AGENTS = range(10, 101, 10)


class Average(NamedTuple):
    """One mechanism's means over the trials of one setting. The last four fields are `Gains`."""

    agents: int
    alpha: float
    mechanism: str
    welfare_ratio: float
    utilization_ratio: float
    welfare_gain: float
    utilization_gain: float
    welfare_losses: float
    utilization_losses: float


def measure_random(client: Client, trials: int, seed: int) -> Iterator[Average]:
    """For each α, agents whose non-dominant demand is a uniform number of hundredths."""
    random = np.random.default_rng(seed)
    for minority in track(_RANDOM_MINORITIES):
        draws = (_draw(random, minority) for _ in range(trials))
        for average in _averages(client, _RANDOM_AGENTS, draws):
            # Use the paper's α: unlike the service's, it includes minority agents that drew (1, 1).
            yield average._replace(alpha=minority / _RANDOM_AGENTS)


def measure_pool(
    client: Client, pool: Sequence[tuple[float, float]], trials: int, seed: int
) -> Iterator[Average]:
    """For each number of agents, demands drawn from `pool` with replacement."""
    random = np.random.default_rng(seed)
    demands = np.array(pool)
    for agents in track(_SAMPLED_AGENTS):
        yield from _averages(
            client, agents, (random.choice(demands, agents) for _ in range(trials))
        )


def _draw(random: np.random.Generator, minority: int) -> Demands:
    demands = random.integers(1, 100, (_RANDOM_AGENTS, 2), endpoint=True) / 100
    demands[minority:, 0] = 1
    demands[:minority, 1] = 1
    return demands


def _averages(client: Client, agents: int, draws: Iterable[Demands]) -> Iterator[Average]:
    evaluations = [client.evaluate(unit_cluster(demands), _MECHANISMS) for demands in draws]
    by_drf = [evaluation["drf"].allocation for evaluation in evaluations]
    for mechanism in _MECHANISMS:
        reports = [evaluation[mechanism] for evaluation in evaluations]
        yield Average(
            agents,
            fmean(report.alpha or 0 for report in reports),
            mechanism,
            fmean(required(report.welfare_ratio) for report in reports),
            fmean(required(report.utilization_ratio) for report in reports),
            *gains_over_drf([report.allocation for report in reports], by_drf),
        )
