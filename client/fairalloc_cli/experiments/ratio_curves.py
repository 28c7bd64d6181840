"""The two-resource bounds over α, and what the paper's worst-case instances reach of them."""

from collections.abc import Iterator
from typing import NamedTuple

from fairalloc import Client
from fairalloc_cli.experiments.instances import Demands, repeat_demands, required, unit_cluster
from fairalloc_cli.writers.progress import track

_AGENTS = 400
_MINORITIES = range(10, _AGENTS // 2 + 1, 10)


class Point(NamedTuple):
    """The last four fields are the report's."""

    agents: int
    alpha: float
    mechanism: str
    welfare_bound: float
    utilization_bound: float
    welfare_ratio: float
    utilization_ratio: float


def measure(client: Client) -> Iterator[Point]:
    worst_cases = {
        "drf": _against_drf,
        "unb": _against_unb,
        "bal": _against_bal,
        "bal-star": _against_bal,
    }
    for minority in track(_MINORITIES):
        for mechanism, construct in worst_cases.items():
            instance = unit_cluster(construct(_AGENTS - minority, minority))
            (report,) = client.evaluate(instance, [mechanism])
            figures = (required(getattr(report, field)) for field in Point._fields[3:])
            yield Point(_AGENTS, minority / _AGENTS, mechanism, *figures)


# In each construction one agent could fairly take nearly all that the equal split leaves of a
# resource, and the mechanism spends the other resource before that agent gets far.


def _against_drf(majority: int, minority: int) -> Demands:
    tiny = 1 / (majority + minority)
    return repeat_demands((majority, (1, tiny)), (minority - 1, (1 - tiny, 1)), (1, (tiny / 2, 1)))


def _against_unb(majority: int, minority: int) -> Demands:
    tiny = 1 / (majority + minority)
    return repeat_demands((majority - 1, (1, 1 - tiny)), (1, (1, tiny)), (minority, (tiny, 1)))


def _against_bal(majority: int, minority: int) -> Demands:
    tiny = 1 / (majority + minority) ** 2
    return repeat_demands(
        (majority, (1, tiny)), (minority - 1, (1 - tiny, 1)), (1, (1 / majority, 1))
    )
