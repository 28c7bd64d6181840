"""Pods that go beyond the room, since an autoscaler sees only those without a gate."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain

from fairalloc import Ranking
from fairalloc_kubernetes.controller.actions import LetGo, Reason, Wait
from fairalloc_kubernetes.controller.decision.room import Room
from fairalloc_kubernetes.controller.decision.sorting import TIME_TO_BIND, Pods
from fairalloc_kubernetes.controller.view import LivePod, View
from fairalloc_kubernetes.model.node_sets import NodeIndex
from fairalloc_kubernetes.model.tenants import Tenancy

_FOR_LACK_OF_ROOM = Reason.DRAINING, Reason.ROOM_HELD, Reason.BLOCKED, Reason.FAIR_SHARE


def leave_room(
    pods: Pods, index: NodeIndex, fitting: Mapping[str, float], now: float
) -> dict[str, float]:
    """kube-scheduler gives what is free and not nominated to the pods that are out.

    So they count as running there, until they have had time to bind. Returns `Memory.fitting`.
    """
    if not pods.overflowing:
        return {}
    room, found = Room(pods, index), {}
    for live in chain(*pods.gated.values()):
        if live.nominated in index.by_name:
            room.take(live.pod, live.nominated)
    for live in sorted(chain(*pods.overflowing.values()), key=lambda out: (out.let_go, out.uid)):
        since = fitting.get(live.uid, now)
        if now >= since + TIME_TO_BIND:
            found[live.uid] = since
        elif node := room.find(live.pod, ()):
            room.take(live.pod, node)
            if room.can_enter(live.pod, node):
                pods.running[live.pod.namespace].append((live, node))
                found[live.uid] = since
    return found


def candidates(
    waits: Mapping[str, Sequence[Wait]], promised: Mapping[str, str], view: View
) -> dict[str, list[LivePod]]:
    """By tenant: single pods that lack only room, and for which kube-scheduler would evict none."""
    bound = (live.pod for live in view.pods.values() if live.pod.node and not live.pod.finished)
    lowest = min((pod.priority for pod in bound), default=0)

    def may_go(live: LivePod) -> bool:
        would_preempt = live.may_preempt and live.pod.priority > lowest
        return not (would_preempt or live.gang or live.uid in promised)

    found = {}
    for name, own in waits.items():
        lacking = (live for wait in own if wait.reason in _FOR_LACK_OF_ROOM for live in wait.pods)
        if pods := list(filter(may_go, lacking)):
            found[name] = pods
    return found


def overflow(
    waiting: dict[str, list[LivePod]],
    places: int,
    ranking: Ranking,
    behind: Collection[str],
    pods: Pods,
    tenancy: Tenancy,
) -> Iterator[LetGo]:
    """One pod at a time from the tenant that has the fewest out, and then by the service's order.

    These pods get the next free room, so the tenants that are `behind` their fair share go first.
    Under a limit a tenant has only one out, as the service has checked only that one against it.
    """
    order = list(dict.fromkeys(each.agent for each in ranking if each.agent in waiting))
    out = Counter({name: len(own) for name, own in pods.overflowing.items()})
    limited = {name for name in order if any(terms.limit for _, terms in tenancy.path(name))}
    for _ in range(places):
        able = [name for name in order if waiting[name] and not (name in limited and out[name])]
        if not able:
            return
        name = min(able, key=lambda name: (name not in behind, out[name]))
        out[name] += 1
        yield LetGo([(waiting[name].pop(0), "")])
