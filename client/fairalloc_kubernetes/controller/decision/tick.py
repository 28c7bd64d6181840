"""From a view of the cluster to a list of actions. Every decision on fairness is the service's."""

from collections import Counter
from dataclasses import replace
from typing import Protocol

from fairalloc import Allocation, Instance, Policy, Ranking
from fairalloc_kubernetes.controller.actions import Action, Decision
from fairalloc_kubernetes.controller.decision import overflow, remembering, reporting
from fairalloc_kubernetes.controller.decision.placing import Placing, finish_gangs, place
from fairalloc_kubernetes.controller.decision.queues import Queue, line_up
from fairalloc_kubernetes.controller.decision.request import RequestWriter
from fairalloc_kubernetes.controller.decision.room import Room
from fairalloc_kubernetes.controller.decision.sorting import sort_pods
from fairalloc_kubernetes.controller.view import Memory, Settings, View
from fairalloc_kubernetes.model.counts import Counts
from fairalloc_kubernetes.model.pools import live_index, pools_of
from fairalloc_kubernetes.model.tenants import tenancy_among
from fairalloc_kubernetes.objects.frozen_map import EMPTY
from fairalloc_kubernetes.objects.kinds import Cluster


class Service(Protocol):
    """The SDK's Client is one."""

    def allocate(self, instance: Instance, policy: Policy) -> Allocation: ...
    def rank(self, instance: Instance, policy: Policy) -> Ranking: ...


def decide(
    view: View, memory: Memory, settings: Settings, now: float, service: Service
) -> Decision:
    """It changes none of its arguments, and the order of the view's entries decides nothing."""
    pods = sort_pods(view, settings, now)
    index = live_index(view.nodes.values(), pods.overhead)
    queues = {name: line_up(name, pods, view, index, settings, now) for name in sorted(pods.gated)}
    fitting = overflow.leave_room(pods, index, memory.fitting, now)
    room, placing = Room(pods, index), Placing()
    for queue in queues.values():
        placing.launches += finish_gangs(queue, pods, room)

    heads = {name: [run.pods[0].pod for run in queue.head] for name, queue in queues.items()}
    tenancy = tenancy_among(pods.tenants, view.config, heads)
    pools = pools_of(Cluster(view.nodes), tenancy, settings.pool_label, index)
    request = RequestWriter(pods, queues, tenancy, pools, settings, memory, now, view).request()
    policy = _policy(settings)
    answer = service.allocate(request.instance, policy)
    place(request, answer, pods, room, placing)

    capacity = Counter(index.total)
    waits = reporting.waits_in_head(request, answer, placing)
    places = settings.overflow - sum(map(len, pods.overflowing.values()))
    if places > 0 and (waiting := overflow.candidates(waits, placing.promised, view)):
        pinned = replace(policy, special_resource=answer.special_resource)  # as Rank needs it
        ranking = service.rank(request.instance, pinned)
        behind = reporting.behind(request, answer, capacity)
        placing.launches += overflow.overflow(waiting, places, ranking, behind, pods, tenancy)
        waits = reporting.waits_in_head(request, answer, placing)

    targets = {grant.agent: grant.target for grant in answer.grants}
    tenants = []
    for name in tenancy.tenants:
        own = [*waits.get(name, ()), *queues.get(name, Queue()).waits()]
        amounts = request.held.get(name, Counts()), targets.get(name, EMPTY)
        tenants.append(reporting.standing(name, pods, amounts, capacity, own, now))
    actions: list[Action] = [*placing.nominations(pods), *pods.actions]
    actions += *placing.launches, *(placing.evictions if settings.preempt else ())
    actions += (each for tenant in tenants for each in reporting.explanations(tenant.waits, now))
    memory = Memory(
        remembering.past_usage(memory, request.held, settings, now),
        now,
        remembering.blockers(memory, pods, placing.held, answer, settings, now),
        {uid: at for uid, at in memory.refused.items() if uid in view.pods},
        fitting,
    )
    warnings = list(reporting.warnings(view, pods, settings, answer))
    return Decision(actions, memory, reporting.shared(capacity), tenants, warnings)


def _policy(settings: Settings) -> Policy:
    return replace(
        settings.policy,
        whole_tasks=True,
        reserve=True,
        keep_running=not settings.preempt,
        keep_in_place=settings.preempt,
    )
