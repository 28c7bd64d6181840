"""Why leaves that want more whole tasks do not get them."""

from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from fairalloc_server.core.model.arrays import Indexes


class Wait(IntEnum):
    """The contract's WaitReason explains each."""

    DRAINING = auto()
    ROOM_HELD = auto()
    BLOCKED = auto()
    FAIR_SHARE = auto()
    LIMIT = auto()
    NEVER_FITS = auto()


class Obstacle(Enum):
    """What keeps a queue below its floor or guarantee."""

    DRAINING = auto()
    UNIT_TOO_LARGE = auto()
    LIMIT = auto()
    KEPT = auto()
    NO_ROOM = auto()


class Unmet(NamedTuple):
    """A queue's guarantee of a resource, or with None, a leaf's floor."""

    queue: int
    resource: int | None
    obstacle: Obstacle


@dataclass(frozen=True)
class Waits:
    """For each leaf its `Wait`, and the leaf that it waits behind. Either may be NONE."""

    reasons: Indexes
    behind: Indexes
    unmet: tuple[Unmet, ...] = ()
