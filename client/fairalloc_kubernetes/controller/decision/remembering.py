"""What one tick passes on to the next."""

from collections.abc import Collection, Mapping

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
    memory: Memory, pods: Pods, held: Collection[str], answer: Allocation, due: float, now: float
) -> dict[str, float]:
    """A pod that stands on one of the nodes `held` until the time `due` counts as lasting.

    If room can then be held nowhere, each such pod gets as long again as it has run. Otherwise
    jobs that are long but not endless would rule out every node, one after the other.
    """
    waits = (shape.wait for grant in answer.grants for shape in grant.shapes)
    is_blocked, found = any(wait and wait.reason == "blocked" for wait in waits), {}
    for placed in pods.running.values() if held or memory.blockers else ():
        for live, node in placed:
            since = memory.blockers.get(live.uid, due)
            if since <= now:
                found[live.uid] = 2 * now - live.bound if is_blocked else since
            elif node in held:
                found[live.uid] = since
    return found
