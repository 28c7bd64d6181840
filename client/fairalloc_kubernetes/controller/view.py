"""What the controller knows: the cluster as last seen, its settings, and what it remembers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fairalloc import Policy
from fairalloc_kubernetes.model.config import ConfigFile, read_config
from fairalloc_kubernetes.objects.frozen_map import EMPTY
from fairalloc_kubernetes.objects.kinds import Node, Pod

GATE = "fairalloc/share"
MANAGED = "fairalloc/managed"  # a namespace's label, with the value "true"
GANG, GANG_SIZE = "fairalloc/gang", "fairalloc/gang-size"  # a pod's label, and its annotation
CHOSEN, LET_GO = "fairalloc/node", "fairalloc/let-go"  # our annotations: where to, and when
# The type of our condition starts so, and ends in the reason: `kubectl describe` shows only types.
WAITING = "fairalloc/Waiting."
HOME = "fairalloc-system"


class LivePod(NamedTuple):
    """A pod, with what a plan has no use for. Times are seconds since the epoch, or 0."""

    pod: Pod
    uid: str
    version: int = 0
    created: float = 0
    gated: bool = False  # by us
    has_other_gates: bool = False
    nominated: str = ""
    chosen: str = ""
    let_go: float = 0
    unschedulable: bool = False
    bound: float = 0
    succeeded: bool = False
    due_to_end: float = 0  # when its grace period is over
    gang: str = ""
    gang_size: int | None = None  # None where a PodGroup has it
    may_preempt: bool = True  # by its preemptionPolicy
    told: str = ""  # the reason in our condition
    problem: str = ""  # why it could not be read

    @property
    def promised_node(self) -> str:
        """For a gated pod. The annotation stands in where nominations are refused."""
        return self.nominated or self.chosen

    @property
    def is_lasting(self) -> bool:
        """A terminating pod counts as running only if it is slow to go."""
        return self.pod.terminating or self.pod.owner.startswith(
            ("Deployment/", "StatefulSet/", "DaemonSet/")
        )


@dataclass
class View:
    """Pods are by uid, and PodGroups by namespace and name."""

    nodes: dict[str, Node] = field(default_factory=dict)
    pods: dict[str, LivePod] = field(default_factory=dict)
    managed: set[str] = field(default_factory=set)  # the namespaces with our label
    pod_groups: dict[tuple[str, str], int] = field(default_factory=dict)  # each gang's minCount
    with_quota: set[str] = field(default_factory=set)  # the namespaces with a ResourceQuota
    config: ConfigFile = field(default_factory=lambda: read_config(None))

    def offered(self) -> set[str]:
        """The resources that some node has."""
        return set().union(*{node.allocatable for node in self.nodes.values()})


@dataclass(frozen=True)
class Settings:
    """Times are in seconds."""

    policy: Policy = field(default_factory=Policy)
    preempt: bool = False
    min_runtime: float = 300
    patience: float = 1800
    half_life: float = 86400
    overflow: int = 0
    pool_label: str = ""
    home: str = HOME


class Memory(NamedTuple):
    """What the cluster's objects don't show.

    Attributes:
        past_usage: Each tenant's decayed mean, in millicores, bytes and devices, at `measured`.
        blockers: For pods that stand in held room, by uid, from when they count as lasting.
        refused: For pods whose eviction was refused, when that was.
        fitting: For pods that were let go beyond the room, since when there is room for them.
    """

    past_usage: Mapping[str, Mapping[str, float]] = EMPTY
    measured: float = 0
    blockers: Mapping[str, float] = EMPTY
    refused: Mapping[str, float] = EMPTY
    fitting: Mapping[str, float] = EMPTY
