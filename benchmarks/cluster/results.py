"""Each run's pods are kept in a file, from which the tables and the figure are made."""

import json
import statistics
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from benchmarks.cluster.contenders import CONTENDERS
from benchmarks.cluster.pods import Life
from benchmarks.cluster.scenarios import Amounts, Scenario, total

FOLDER = Path(__file__).parents[2] / ".build" / "bench-cluster"
STEP = 0.25  # seconds between samples


@dataclass(frozen=True)
class Run:
    contender: str
    scenario: Scenario
    lives: list[Life]

    def held(self, tenant: str, moment: float) -> Amounts:
        return total([life.request for life in self.lives_of(tenant) if life.runs_at(moment)])

    def lives_of(self, tenant: str) -> list[Life]:
        return [life for life in self.lives if life.tenant == tenant]

    def shares(self, tenant: str, start: float, end: float) -> list[float]:
        moments = np.arange(start, end, STEP).tolist()
        return [self.scenario.share_of(self.held(tenant, moment)) for moment in moments]

    def mean_share(self, tenant: str) -> float:
        return statistics.mean(self.shares(tenant, *self.scenario.window))

    def gpu_use(self, start: float, end: float) -> float:
        held = [
            sum(life.request["gpu"] for life in self.lives if life.runs_at(moment))
            for moment in np.arange(start, end, STEP).tolist()
        ]
        return statistics.mean(held) / self.scenario.capacity["gpu"]

    def worst(self, fair: Amounts) -> float:
        """The least part of its fair share that any tenant had."""
        return min(self.mean_share(tenant) / share for tenant, share in fair.items())

    @property
    def evictions(self) -> int:
        return sum(life.evicted for life in self.lives)


def fair_shares(scenario: Scenario) -> Amounts:
    drf = scenario.drf()
    return {tenant.name: drf[tenant.name].dominant_share for tenant in scenario.tenants}


def save(section: str, contender: str, lives: list[Life]) -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    _file(section, contender).write_text(json.dumps([asdict(life) for life in lives]))


def saved(section: str, scenario: Scenario) -> list[Run]:
    return [
        Run(contender, scenario, [Life(**each) for each in json.loads(file.read_text())])
        for contender in CONTENDERS
        if (file := _file(section, contender)).exists()
    ]


def _file(section: str, contender: str) -> Path:
    return FOLDER / f"{section}.{contender}.json"
