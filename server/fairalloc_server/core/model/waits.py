"""Why leaves that want more whole tasks do not get them."""

from dataclasses import dataclass
from enum import IntEnum, auto

from fairalloc_server.core.model.arrays import Indexes


class Wait(IntEnum):
    """The contract's WaitReason explains each."""

    DRAINING = auto()
    ROOM_HELD = auto()
    BLOCKED = auto()
    FAIR_SHARE = auto()
    LIMIT = auto()
    NEVER_FITS = auto()


@dataclass(frozen=True)
class Waits:
    """For each leaf its `Wait`, and the leaf that it waits behind. Either may be NONE."""

    reasons: Indexes
    behind: Indexes
