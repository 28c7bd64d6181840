"""Carrying out a tick's actions, one kind after another, and many of a kind at once.

Nothing is tried twice here. What failed is still to do at the next tick, which decides afresh.
"""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import TypeVar

from fairalloc_kubernetes.controller.actions import (
    Action,
    Evict,
    Explain,
    LetGo,
    Nominate,
    Release,
)
from fairalloc_kubernetes.controller.api import Api
from fairalloc_kubernetes.controller.budgets import check_budgets
from fairalloc_kubernetes.controller.errors import ApiError
from fairalloc_kubernetes.controller.log import log, warn_once
from fairalloc_kubernetes.controller.pod_writes import OUTDATED, PodWriter
from fairalloc_kubernetes.controller.store import is_managed
from fairalloc_kubernetes.controller.view import LivePod, View

_Item = TypeVar("_Item")
_TIME_TO_EXPLAIN = 0.25  # in one tick, since the next launches wait for it


class Acting:
    """One tick's writes.

    Attributes:
        launched, evicted: The pods for which that was done.
        refused: Those whose eviction was refused.
        in_trouble: Whether the API server failed, or asked for a pause.
    """

    def __init__(self, api: Api, writer: PodWriter, threads: Executor, view: View) -> None:
        self._api, self._writer, self._threads, self._view = api, writer, threads, view
        self._written: dict[str, LivePod] = {}  # by uid, as this tick's writes left them
        self._closed: set[str] = set()  # the nodes with a promise that could not be taken back
        self.launched: list[LivePod] = []
        self.evicted: list[LivePod] = []
        self.refused: list[LivePod] = []
        self.in_trouble = False

    def carry_out(self, actions: Sequence[Action]) -> None:
        launches = [each for each in actions if isinstance(each, LetGo)]
        nominations = [each for each in actions if isinstance(each, Nominate)]
        nominations += (
            Nominate(live, node)
            for launch in launches
            for live, node in launch.pods
            if live.promised_node not in ("", node)
        )
        self._each(self._nominate, nominations)
        # A pod that goes to no node could take the room of one that is not nominated yet.
        self._each(self._let_go, [each for each in launches if each.pods[0][1]])
        self._each(self._let_go, [each for each in launches if not each.pods[0][1]])
        self._release([each.pod for each in actions if isinstance(each, Release)])
        evictions = [each for each in actions if isinstance(each, Evict)]
        for gang in (each for each in evictions if len(each.pods) > 1):
            self._each(self._evict, [gang])  # alone, as no other may spend the budget meanwhile
        self._each(self._evict, [each for each in evictions if len(each.pods) == 1])
        until = time.monotonic() + _TIME_TO_EXPLAIN
        explanations = [each for each in actions if isinstance(each, Explain)]
        self._each(lambda each: time.monotonic() < until and self._explain(each), explanations)

    def _nominate(self, action: Nominate) -> None:
        try:
            self._written[action.pod.uid] = self._writer.nominate(*action)
        except ApiError:
            self._closed.add(action.pod.promised_node)
            raise

    def _let_go(self, action: LetGo) -> None:
        if any(node and node in self._closed for _, node in action.pods):
            return
        nominated = [
            (self._writer.nominate(self._latest(live), node, is_going=True), node)
            for live, node in action.pods
        ]
        for live, node in nominated:
            self.launched.append(self._writer.lift(live, node))

    def _release(self, pods: Sequence[LivePod]) -> None:
        """The watch of namespaces may lag behind that of pods, so each is asked for afresh."""
        not_ours = set()

        def confirm(name: str) -> None:
            if name not in self._view.managed:  # or else it is exempt, whatever its label
                namespace = self._api.find(f"/api/v1/namespaces/{name}")
                if namespace and is_managed(namespace):
                    return
            not_ours.add(name)

        self._each(confirm, {live.pod.namespace for live in pods})
        self._each(self._writer.release, [live for live in pods if live.pod.namespace in not_ours])

    def _evict(self, action: Evict) -> None:
        try:
            if len(action.pods) > 1:
                check_budgets(self._api, action.pods)
                for live in action.pods:
                    self._writer.evict(live, dry_run=True)
            for live in action.pods:
                if self._writer.evict(live):
                    self.evicted.append(live)
                    log.info("evicted %s/%s", live.pod.namespace, live.pod.name)
        except ApiError as error:
            if not error.status:
                raise
            self.refused += action.pods
            first = action.pods[0]
            warn_once(f"cannot evict {first.pod.namespace}/{first.gang or first.pod.name}: {error}")

    def _explain(self, action: Explain) -> LivePod:
        return self._writer.explain(self._latest(action.pod), action.reason, action.message)

    def _latest(self, live: LivePod) -> LivePod:
        return self._written.get(live.uid, live)

    def _each(self, act: Callable[[_Item], object], items: Iterable[_Item]) -> None:
        def attempt(item: _Item) -> None:
            try:
                if not self.in_trouble:
                    act(item)
            except ApiError as error:
                if error.status not in OUTDATED:
                    warn_once(f"a write will be tried again: {error}", ("write", error.status))
                    self.in_trouble |= error.is_passing

        list(self._threads.map(attempt, items))
