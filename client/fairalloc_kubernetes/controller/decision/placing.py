"""From the service's placements to evictions, launches and nominations."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from fairalloc import Allocation, ShapeGrant
from fairalloc_kubernetes.controller.actions import Evict, LetGo, Nominate
from fairalloc_kubernetes.controller.decision.queues import Queue, Run
from fairalloc_kubernetes.controller.decision.request import Request
from fairalloc_kubernetes.controller.decision.room import Room
from fairalloc_kubernetes.controller.decision.sorting import Placed, Pods
from fairalloc_kubernetes.controller.view import LivePod
from fairalloc_kubernetes.model.counts import Counts, add, count, count_request
from fairalloc_kubernetes.objects.bundles import summed

# Of a tenant's single pods that room is held for. The service keeps other tenants off the rest too,
# but moves it from tick to tick, and each move of a nomination is a write.
_MOST_NOMINATED = 8


@dataclass
class Placing:
    """What a tick does with the room.

    Attributes:
        promised: By uid, the node of each pod that waits for room there.
        held: The nodes on which room is held, each with when its oldest such pod was created.
    """

    evictions: list[Evict] = field(default_factory=list)
    launches: list[LetGo] = field(default_factory=list)
    promised: dict[str, str] = field(default_factory=dict)
    held: dict[str, float] = field(default_factory=dict)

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
    """The rest of a gang that was half let go follows to its nodes, and counts as running.

    This passes by the service, so it trusts only nominations: a tenant can write an annotation.
    """
    for run in [run for run in queue.head if run.is_started]:
        promised = [(live, live.nominated) for live in run.members]
        if not all(room.fits(live.pod, node) for live, node in promised):
            continue
        unit = _with_room(promised, room, ())
        if unit == promised and room.enter(unit):
            queue.head.remove(run)
            pods.running[run.pods[0].pod.namespace] += unit
            yield LetGo(unit)
        else:
            _give_back(unit, room)


def place(request: Request, answer: Allocation, pods: Pods, room: Room, placing: Placing) -> None:
    units, holds, evictions = list[list[Placed]](), list[Placed](), list[Evict]()
    for shape, granted in request.grants(answer):
        if isinstance(shape, Run):
            units += _units(shape, granted)
            nodes = Counter({each.node: each.reserved for each in granted.placements})
            holds += _matched(shape.pods[int(granted.tasks) :], nodes)
        elif granted.tasks < len(shape):
            evictions += _victims(shape, granted, pods)
    for eviction in evictions:
        for live in eviction.pods:
            room.evict(live.pod)

    # Gangs take their room first, since the service has not seen their odd members.
    wished = {node for unit in (*units, holds) for _, node in unit}
    units = _within_limits(units, evictions, request)
    units = [_with_room(unit, room, wished) for unit in sorted(units, key=len, reverse=True)]
    for unit in filter(None, units):
        if room.enter(unit):
            placing.launches.append(LetGo(unit))
        else:
            placing.promised |= {live.uid: node for live, node in unit}
    _hold([(live, node) for live, node in holds if room.admits(live.pod, node)], room, placing)

    # Nobody is evicted for a pod that could not have the node after all.
    used = placing.held.keys() | {node for unit in units for _, node in unit}
    for eviction in evictions:
        freed = {live.pod.node for live in eviction.pods}
        if freed & used or not freed & wished:
            placing.evictions.append(eviction)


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
        gang = (live for live, _ in pods.running[first.pod.namespace] if live.gang == first.gang)
        yield Evict(sorted((m for m in gang if not m.pod.terminating), key=lambda m: m.uid))
        return
    left = Counter({each.node: each.evict for each in granted.placements})
    for live, node in sorted(placed, key=lambda each: (-each[0].bound, each[0].uid)):
        if left[node] > 0:
            left[node] -= 1
            yield Evict([live])


def _within_limits(
    units: list[list[Placed]], evictions: Sequence[Evict], request: Request
) -> list[list[Placed]]:
    """The service has checked the limits, but without the odd members of gangs."""
    held = defaultdict[str, Counts](Counter)

    def charge(tenant: str, amounts: Counts, times: int) -> None:
        for name, _ in request.tenancy.path(tenant):
            add(held[name], amounts, times)

    for tenant, amounts in request.held.items():
        charge(tenant, amounts, 1)
    for live in (live for eviction in evictions for live in eviction.pods):
        charge(live.pod.namespace, count_request(live.pod.request), -1)
    kept = []
    for unit in units:
        tenant = unit[0][0].pod.namespace
        needs = Counter(summed(count_request(live.pod.request) for live, _ in unit))
        limits = ((held[name], count(terms.limit)) for name, terms in request.tenancy.path(tenant))
        if all(has[r] + needs[r] <= limit[r] for has, limit in limits for r in limit if needs[r]):
            charge(tenant, needs, 1)
            kept.append(unit)
    return kept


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


def _hold(holds: list[Placed], room: Room, placing: Placing) -> None:
    """kube-scheduler counts a nomination at once, so it waits for pods that it would keep off."""
    nominated = Counter[str]()
    for live, node in sorted(holds, key=lambda hold: hold[0].promised_node != hold[1]):
        placing.held[node] = min(live.created, placing.held.get(node, live.created))
        if live.gang or nominated[live.pod.namespace] < _MOST_NOMINATED:
            room.take(live.pod, node)
            if all(room.can_enter(pod, node) for pod in room.arriving[node]):
                placing.promised[live.uid] = node
                nominated[live.pod.namespace] += 1
            else:
                room.take(live.pod, node, -1)
