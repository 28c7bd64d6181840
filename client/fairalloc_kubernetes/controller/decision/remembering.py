"""What one tick passes on to the next."""

from collections.abc import Mapping

from fairalloc import Allocation
from fairalloc_kubernetes.controller.decision.sorting import Pods
from fairalloc_kubernetes.controller.view import Memory, Settings
from fairalloc_kubernetes.model.counts import Counts

_NEGLIGIBLE = 1e-6  # of a millicore, a byte or a device


def past_usage(
    memory: Memory, held: Mapping[str, Counts], settings: Settings, now: float
) -> dict[str, dict[str, float]]:
    """A mean in which what was held one half-life ago counts half."""
    if not settings.policy.history:
        return {}
    kept = 0.5 ** (max(now - (memory.measured or now), 0) / settings.half_life)
    means = {}
    for name in sorted({*memory.past_usage, *held}):
        old, new = memory.past_usage.get(name, {}), held.get(name, Counts())
        mean = {r: kept * old.get(r, 0) + (1 - kept) * new[r] for r in sorted({*old, *new})}
        if mean := {r: amount for r, amount in mean.items() if amount > _NEGLIGIBLE}:
            means[name] = mean
    return means


def blockers(
    memory: Memory,
    pods: Pods,
    held: Mapping[str, float],
    answer: Allocation,
    settings: Settings,
    now: float,
) -> dict[str, float]:
    """A pod that stands on one of the nodes `held` for the time of patience counts as lasting.

    Jobs that are long but not endless would then rule out one node after the other, and none would
    drain. So a pod may also run for as long as the one that it blocks had waited. And if room can
    be held nowhere, each lasting one gets as long again as it has run.
    """
    waits = (shape.wait for grant in answer.grants for shape in grant.shapes)
    is_blocked, found = any(wait and wait.reason == "blocked" for wait in waits), {}
    for placed in pods.running.values():
        for live, node in placed:
            since = memory.blockers.get(live.uid)
            if since and since <= now:
                found[live.uid] = now + (now - live.bound) if is_blocked else since
            elif node in held:
                waited = now - held[node]
                found[live.uid] = since or max(now + settings.patience, live.bound + waited)
    return found
