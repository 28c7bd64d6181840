"""How far DRF's welfare bound lies above UNB's over α and β, with three and four resources."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from fairalloc import Client
from fairalloc_cli.experiments.instances import PINNED_UNB, repeat_demands, required, unit_cluster
from fairalloc_cli.writers.progress import track

_RESOURCES = (3, 4)
_STEPS = 20  # of α and of β; also the number of agents, so that every α can be met


class Cell(NamedTuple):
    resources: int
    alpha: float
    beta: float
    drf_bound: float
    unb_bound: float
    difference: float


def measure(client: Client) -> Iterator[Cell]:
    """The bounds depend only on m, α and β, so evaluating any instance with those gives them."""
    steps = range(1, _STEPS)
    for resources, others, step in track(list(product(_RESOURCES, steps, steps))):
        alpha, beta, rest = others / _STEPS, step / _STEPS, resources - 1
        # The other agents tie on several resources, so the first stays the majority's resource.
        # DRF's report then measures α and β against the same resource as the pinned UNB's.
        demands = repeat_demands(
            (_STEPS - others, (1, *[0.5] * rest)), (others, (beta, *[1] * rest))
        )
        reports = client.evaluate(unit_cluster(demands), ["drf", PINNED_UNB])
        drf, unb = (required(report.welfare_bound) for report in reports)
        yield Cell(resources, alpha, beta, drf, unb, drf - unb)
