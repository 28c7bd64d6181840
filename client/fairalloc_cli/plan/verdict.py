"""One sentence on whether the cluster is contended, and whether another policy would fit more."""

from dataclasses import replace

from fairalloc import Allocation, Client, FairallocError, Instance, Policy
from fairalloc_cli.comparison import gain
from fairalloc_cli.writers.numbers import counted, percent

_WORTH_A_CHANGE = 0.01


def uncontended(*, limited: int, unfit: int) -> str:
    """`limited` counts the tenants that limits hold back, and `unfit` the pods without a node."""
    exceptions = []
    if limited:
        exceptions.append(f"what limits keep from {counted(limited, 'tenant')}")
    if unfit:
        exceptions.append(f"{counted(unfit, 'pod')} that no node can take")
    but = f", but for {' and '.join(exceptions)}" if exceptions else ""
    return f"The cluster is not contended: all that is asked for fits{but}, whatever the policy."


def contended(
    client: Client, instance: Instance, policy: Policy, allocation: Allocation, *, short: int
) -> str:
    """The rivals are DRF, and UNB pinned to each resource in use. More is more welfare."""
    opening = f"The cluster is contended, with too little room for {counted(short, 'tenant')}"
    plain = replace(policy, mechanism="drf", objective=None, special_resource="", score=None)
    rivals = {"--mechanism drf": plain} | {
        f"--mechanism unb --special-resource {name}": replace(
            plain, mechanism="unb", special_resource=name
        )
        for name in sorted(allocation.used)
        if allocation.used[name]
    }
    try:
        gains = {
            flags: gain(client.allocate(instance, rival).social_welfare, allocation.social_welfare)
            for flags, rival in rivals.items()
            if rival != replace(policy, mechanism=policy.mechanism or "drf")
        }
    except FairallocError as error:  # the plan itself is still good
        return f"{opening}; other policies could not be compared ({error})."
    best = max(gains, key=lambda flags: round(gains[flags], 6), default=None)
    if best is None or gains[best] < _WORTH_A_CHANGE:
        return f"{opening}, and no other policy tried would fit 1% more."
    return (
        f"{opening}; {best} would fit {percent(gains[best])} more, but a policy is "
        "strategy-proof only if it is fixed before the requests that it serves."
    )
