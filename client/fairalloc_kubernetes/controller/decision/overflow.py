"""Pods that go beyond the room, since an autoscaler sees only those without a gate."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from fairalloc import Ranking
from fairalloc_kubernetes.controller.actions import LetGo, Reason, Wait
from fairalloc_kubernetes.controller.decision.sorting import Pods
from fairalloc_kubernetes.controller.view import LivePod, View
from fairalloc_kubernetes.model.tenants import Tenancy

_FOR_LACK_OF_ROOM = Reason.DRAINING, Reason.ROOM_HELD, Reason.BLOCKED, Reason.FAIR_SHARE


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
    waiting: dict[str, list[LivePod]], places: int, ranking: Ranking, pods: Pods, tenancy: Tenancy
) -> Iterator[LetGo]:
    """One pod at a time from the tenant that has the fewest out, and then by the service's order.

    Under a limit a tenant has only one out, as the service has checked only that one against it.
    """
    order = list(dict.fromkeys(each.agent for each in ranking if each.agent in waiting))
    out = Counter({name: len(own) for name, own in pods.overflowing.items()})
    limited = {name for name in order if any(terms.limit for _, terms in tenancy.path(name))}
    for _ in range(places):
        able = [name for name in order if waiting[name] and not (name in limited and out[name])]
        if not able:
            return
        name = min(able, key=out.__getitem__)
        out[name] += 1
        yield LetGo([(waiting[name].pop(0), "")])
