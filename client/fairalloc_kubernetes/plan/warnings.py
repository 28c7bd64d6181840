"""What an operator should know before applying a plan."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction

from fairalloc import Allocation
from fairalloc_kubernetes.model.counts import Amounts
from fairalloc_kubernetes.model.survey import Survey
from fairalloc_kubernetes.model.warnings import ClusterWarning
from fairalloc_kubernetes.objects.bundles import summed
from fairalloc_kubernetes.objects.resources import in_words
from fairalloc_kubernetes.plan.values import Plan, Tenant


def quota_warnings(survey: Survey, tenants: Sequence[Tenant]) -> Iterator[ClusterWarning]:
    quotas = {name: Counter[str]() for name in survey.tenancy.groups}
    for tenant in tenants:
        name, share = tenant.name, tenant.total
        if tenant.held_back_by:
            below = _below(tenant.quota, share.requested)
            given, verb = (tenant.quota, "its quota is") if below else (share.grant, "is granted")
            below = below or _below(share.grant, share.requested)
            message = (
                f"{name} asks for {in_words(share.requested, below)} but {verb} "
                f"{in_words(given, below)}, held back by {' and '.join(tenant.held_back_by)}"
            )
            if over := _below(share.grant, share.running):
                over = [resource for resource in over if resource in below] or over
                message += f"; it already runs {in_words(share.running, over)}"
            yield ClusterWarning("below-running" if over else "below-request", message, name)
        if len(tenant.pools) > 1:
            yield from _cuts_in_pools(tenant)
        if tenant.used_up:
            message = (
                f"{name} has used up today's quota of {' and '.join(tenant.used_up)}, so it may "
                "want more than the dump shows"
            )
            yield ClusterWarning("quota-used-up", message, name)
        yield from _unmet_guarantee(name, tenant.terms.guarantee, share.nominal, tenant=name)
        for group, _ in list(survey.tenancy.path(name))[1:]:
            quotas[group].update(share.nominal)
    for name, terms in survey.tenancy.groups.items():
        quota = {resource: Fraction(amount) for resource, amount in quotas[name].items()}
        yield from _unmet_guarantee(f"the group {name}", terms.guarantee, quota)


def overcommitted(plan: Plan) -> str:
    """A sentence if the quotas add up to more than the cluster, which is usual. Otherwise empty."""
    total = summed(tenant.quota for tenant in plan.tenants)
    if not (over := _below(plan.capacity, total)):
        return ""
    return (
        f"so that no tenant is locked out, the quotas add up to {in_words(total, over)}, more "
        f"than the cluster's {in_words(plan.capacity, over)}"
    )


def service_warnings(allocation: Allocation, *, all_granted: bool) -> Iterator[ClusterWarning]:
    """Those about the policy. The others are said above, in terms of pods and quotas."""
    for warning in allocation.warnings:
        if warning.reason in ("coefficient-skipped", "overfull"):
            yield ClusterWarning(warning.reason, warning.message, warning.agent)
        # That near-equal nodes were merged is usual, and nothing to act on.
        elif warning.reason == "inexact" and "solver" in warning.message and not all_granted:
            message = "the solver ran out of time, so more may fit than is granted"
            yield ClusterWarning("not-exact", message)


def _cuts_in_pools(tenant: Tenant) -> Iterator[ClusterWarning]:
    """Those that the tenant's total doesn't show."""
    shown = _below(tenant.total.grant, tenant.total.running)
    for pool, share in tenant.pools.items():
        if cut := [name for name in _below(share.grant, share.running) if name not in shown]:
            message = (
                f"{tenant.name} runs {in_words(share.running, cut)} in the pool {pool}, but is "
                f"granted {in_words(share.grant, cut)} there"
            )
            yield ClusterWarning("below-running-in-pool", message, tenant.name)


def _unmet_guarantee(
    who: str, guarantee: Amounts, quota: Amounts, tenant: str = ""
) -> Iterator[ClusterWarning]:
    if below := _below(quota, guarantee):
        message = (
            f"{who} is guaranteed {in_words(guarantee, below)} but there is room for "
            f"{in_words(quota, below)}"
        )
        yield ClusterWarning("below-guarantee", message, tenant)


def _below(amounts: Amounts, wanted: Amounts) -> list[str]:
    return [name for name in amounts if amounts[name] < wanted.get(name, 0)]
