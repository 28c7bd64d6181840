"""How a computation on valid input can fail."""

from dataclasses import dataclass
from enum import IntEnum, auto


class Feature(IntEnum):
    """What an instance may have beyond the paper's two-resource model."""

    GROUPS = auto()
    SHAPES = auto()
    PRIORITIES = auto()
    GUARANTEES = auto()
    LIMITS = auto()
    NODES = auto()
    POOLS = auto()
    FLOORS = auto()
    CAPS = auto()
    WEIGHTS = auto()
    ZERO_DEMANDS = auto()
    ANY_RESOURCES = auto()


@dataclass(frozen=True)
class Witness:
    """Where an instance has a feature. `agent` and `group` are positions in the instance."""

    feature: Feature
    agent: int | None = None
    resource: int | None = None
    group: int | None = None


class UnsupportedError(Exception):
    """The mechanism does not accept the instance; those named in `alternatives` do."""

    def __init__(self, mechanism: str, witness: Witness, alternatives: list[str]) -> None:
        super().__init__(f"{mechanism} does not accept {witness.feature.name.lower()}")
        self.mechanism = mechanism
        self.witness = witness
        self.alternatives = alternatives


class OutOfTimeError(Exception):
    """The caller has gone, or its deadline passed before there was any answer."""


class SolverError(Exception):
    """HiGHS failed. Whoever called it answers with the best that can be had without it."""
