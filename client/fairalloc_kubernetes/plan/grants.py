"""Each tenant's granted pods as countable amounts in each pool."""

from collections import defaultdict
from collections.abc import Mapping

from fairalloc import ShapeGrant
from fairalloc_kubernetes.model.counts import count
from fairalloc_kubernetes.model.shapes import Batch
from fairalloc_kubernetes.model.survey import Survey
from fairalloc_kubernetes.objects.resources import is_indivisible
from fairalloc_kubernetes.plan.rounding import Cells, rounded
from fairalloc_kubernetes.plan.spread import Spread, granted_pods


def granted(
    survey: Survey, grants: Mapping[Batch, ShapeGrant], spread: Spread, resource: str
) -> Cells:
    """Whole pods are summed as integers, so a tenant that gets them all loses not a byte."""
    parts = {tenant: defaultdict[str, float](int) for tenant in survey.tenancy.tenants}
    totals: dict[str, float] = dict.fromkeys(parts, 0)
    for batch, pools in spread.items():
        if need := batch.request[resource]:
            totals[batch.tenant] += granted_pods(batch, grants) * need
            for pool, pods in pools.items():
                parts[batch.tenant][pool] += pods * need
    capacity = {pool: amounts[resource] for pool, amounts in survey.capacity.items()}
    limits = list(limits_on(survey, resource).values())
    return rounded(parts, totals, capacity, limits, hand_out_remainders=is_indivisible(resource))


def limits_on(survey: Survey, resource: str) -> dict[str, tuple[int, list[str]]]:
    """For each tenant or group with a limit, the amount and the tenants that share it."""
    limits: dict[str, tuple[int, list[str]]] = {}
    for tenant in survey.tenancy.tenants:
        for name, terms in survey.tenancy.path(tenant):
            if resource in terms.limit:
                limits.setdefault(name, (count(terms.limit)[resource], []))[1].append(tenant)
    return limits
