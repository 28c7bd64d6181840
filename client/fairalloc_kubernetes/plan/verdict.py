"""One sentence on whether the cluster is contended, and whether another policy would fit more."""

from dataclasses import replace

from fairalloc import Allocation, Client, FairallocError, Instance, Policy
from fairalloc_cli.comparison import (
    FIX_BEFOREHAND,
    WORTH_A_CHANGE,
    gain,
    leaders,
    pinned_policies,
    resources_in_demand,
)
from fairalloc_cli.writers.flags import policy_flags
from fairalloc_files.numbers import counted, percent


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
    """The rivals are DRF and the pinned policies of `evaluate`. More is more welfare."""
    opening = f"The cluster is contended, with too little room for {counted(short, 'tenant')}"
    drf = replace(policy, mechanism="drf", objective=None, special_resource="", score=None)
    try:
        rivals = {
            rival: client.allocate(instance, rival)
            for rival in (drf, *pinned_policies(resources_in_demand(instance), drf))
            if rival != replace(policy, mechanism=policy.mechanism or "drf")
        }
    except FairallocError as error:  # the plan itself is still good
        return f"{opening}; other policies could not be compared ({error})."
    for best in leaders(rivals):
        if (more := gain(rivals[best].social_welfare, allocation.social_welfare)) >= WORTH_A_CHANGE:
            advice = f"{policy_flags(best)} would fit {percent(more)} more"
            return f"{opening}; {advice}, but {FIX_BEFOREHAND}."
    return f"{opening}, and no other policy tried would fit {WORTH_A_CHANGE:.0%} more."
