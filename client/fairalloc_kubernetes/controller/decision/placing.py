"""From the service's placements to evictions, launches and nominations."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from fairalloc import Allocation, ShapeGrant
from fairalloc_kubernetes.controller.actions import Evict, LetGo, Nominate
from fairalloc_kubernetes.controller.decision.queues import Queue, Run
from fairalloc_kubernetes.controller.decision.request import Request
from fairalloc_kubernetes.controller.decision.room import Room
from fairalloc_kubernetes.controller.decision.sorting import Placed, Pods
from fairalloc_kubernetes.controller.view import LivePod


@dataclass
class Placing:
    """What a tick does with the room.

    Attributes:
        promised: By uid, the node of each pod that waits for room there.
        held: The nodes on which room is held.
    """

    evictions: list[Evict] = field(default_factory=list)
    launches: list[LetGo] = field(default_factory=list)
    promised: dict[str, str] = field(default_factory=dict)
    held: set[str] = field(default_factory=set)

    def going(self) -> set[str]:
        return {live.uid for launch in self.launches for live, _ in launch.pods}

    def nominations(self, pods: Pods) -> list[Nominate]:
        """The changes among the pods that stay gated."""
        going, promised = self.going(), self.promised
        return [
            Nominate(live, promised.get(live.uid, ""))
            for gated in pods.gated.values()
            for live in gated
            if live.promised_node != promised.get(live.uid, "") and live.uid not in going
        ]


def finish_gangs(queue: Queue, pods: Pods, room: Room) -> Iterator[LetGo]:
    """The rest of a gang that was half let go follows to its nodes, and counts as running."""
    for run in [run for run in queue.head if run.is_started]:
        promised = [(live, live.promised_node) for live in run.members]
        if not all(room.fits(live.pod, node) for live, node in promised):
            continue
        unit = _with_room(promised, room, ())
        if unit == promised and all(room.can_enter(live.pod, node) for live, node in unit):
            queue.head.remove(run)
            for live, node in unit:
                pods.running[live.pod.namespace].append((live, node))
                room.arriving[node].append(live.pod)
            yield LetGo(unit)
        else:
            _give_back(unit, room)


def place(request: Request, answer: Allocation, pods: Pods, room: Room, placing: Placing) -> None:
    units, holds = list[list[Placed]](), list[Placed]()
    for shapes, grant in zip(request.shapes, answer.grants, strict=True):
        for shape, granted in zip(shapes, grant.shapes, strict=True):
            if isinstance(shape, Run):
                units += _units(shape, granted)
                nodes = Counter({each.node: each.reserved for each in granted.placements})
                holds += _matched(shape.pods[int(granted.tasks) :], nodes)
            elif granted.tasks < len(shape):
                placing.evictions += _victims(shape, granted, pods)
    for eviction in placing.evictions:
        for live in eviction.pods:
            room.evict(live.pod)

    # Gangs take their room first, since the service has not seen their odd members.
    busy = {node for unit in units for _, node in unit} | {node for _, node in holds}
    units = [_with_room(unit, room, busy) for unit in sorted(units, key=len, reverse=True)]
    for unit in filter(None, units):
        if all(room.can_enter(live.pod, node) for live, node in unit):
            placing.launches.append(LetGo(unit))
            for live, node in unit:
                room.arriving[node].append(live.pod)
        else:
            placing.promised |= {live.uid: node for live, node in unit}
    for live, node in holds:
        _hold(live, node, room, placing)


def _units(run: Run, granted: ShapeGrant) -> list[list[Placed]]:
    launched = _matched(run.pods, Counter({each.node: each.launch for each in granted.placements}))
    if run.is_gang and launched:
        return [[*launched, *((live, live.promised_node) for live in run.others)]]
    return [[each] for each in launched]


def _matched(pods: Sequence[LivePod], nodes: Counter[str]) -> list[Placed]:
    """The first pods, one for each task. Those that can keep the node that they were promised."""
    kept, moved = [], []
    for live in pods[: nodes.total()]:
        if nodes[live.promised_node] > 0:
            nodes[live.promised_node] -= 1
            kept.append((live, live.promised_node))
        else:
            moved.append(live)
    return kept + list(zip(moved, nodes.elements(), strict=True))


def _victims(placed: Sequence[Placed], granted: ShapeGrant, pods: Pods) -> Iterator[Evict]:
    """On each node the youngest; or all that run of a gang."""
    first = placed[0][0]
    if first.gang:
        yield Evict([m for m, _ in pods.running[first.pod.namespace] if m.gang == first.gang])
        return
    left = Counter({each.node: each.evict for each in granted.placements})
    for live, node in sorted(placed, key=lambda each: (-each[0].bound, each[0].uid)):
        if left[node] > 0:
            left[node] -= 1
            yield Evict([live])


def _with_room(unit: list[Placed], room: Room, busy: Collection[str]) -> list[Placed]:
    """Take room for all the pods or for none. One that can't have its node gets another."""
    taken: list[Placed] = []
    for live, wished in unit:
        node = wished if room.fits(live.pod, wished) else room.find(live.pod, busy)
        if not node:
            _give_back(taken, room)
            return []
        room.take(live.pod, node)
        taken.append((live, node))
    return taken


def _give_back(taken: Sequence[Placed], room: Room) -> None:
    for live, node in taken:
        room.take(live.pod, node, -1)


def _hold(live: LivePod, node: str, room: Room, placing: Placing) -> None:
    """kube-scheduler counts a nomination at once, so it waits for pods that it would keep off."""
    if not room.admits(live.pod, node):
        return
    placing.held.add(node)
    room.take(live.pod, node)
    if all(room.can_enter(pod, node) for pod in room.arriving[node]):
        placing.promised[live.uid] = node
    else:
        room.take(live.pod, node, -1)
