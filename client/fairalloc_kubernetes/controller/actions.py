"""What a tick decides. The actions are carried out in the order of their classes here."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from fairalloc_kubernetes.controller.view import LivePod, Memory


class Nominate(NamedTuple):
    """Promise a node to a pod, or with "" none. If that fails, its old node takes no launch."""

    pod: LivePod
    node: str


class LetGo(NamedTuple):
    """Nominate all these pods, and only then lift their gates. A node of "" is any."""

    pods: Sequence[tuple[LivePod, str]]


class Release(NamedTuple):
    """Lift the gate of a pod in a namespace that is not ours to share."""

    pod: LivePod


class Evict(NamedTuple):
    """One pod, or a whole gang."""

    pods: Sequence[LivePod]


class Reason(StrEnum):
    """Why a pod waits, as its condition says."""

    DRAINING = "Draining"
    ROOM_HELD = "RoomHeld"
    BLOCKED = "Blocked"
    FAIR_SHARE = "FairShare"
    LIMIT = "Limit"
    NEVER_FITS = "NeverFits"
    IN_LINE = "InLine"
    GANG_INCOMPLETE = "GangIncomplete"
    NOT_BINDING = "NotBinding"
    UNREADABLE = "Unreadable"


class Explain(NamedTuple):
    pod: LivePod
    reason: Reason
    message: str


Action: TypeAlias = Nominate | LetGo | Release | Evict | Explain


class Wait(NamedTuple):
    """Some pods of one tenant that wait for the same cause."""

    pods: Sequence[LivePod]
    reason: Reason
    message: str


class Standing(NamedTuple):
    """A tenant before this tick's actions. Amounts are in cores, bytes and devices.

    A share is the largest fraction of any resource.
    """

    name: str
    held: Mapping[str, float]
    fair: Mapping[str, float]
    share: float
    fair_share: float
    running: int
    waiting: int
    oldest_wait: float
    waits: Sequence[Wait]  # of the pods that this tick does not let go


class Decision(NamedTuple):
    actions: Sequence[Action]
    memory: Memory
    capacity: Mapping[str, float]
    tenants: Sequence[Standing]
    warnings: Sequence[str]
