"""What is left of a resource after the grants, shared out as room to grow.

It goes to the tenants that request it, half by weight and half in proportion to their grants.
Within pools, limits and guarantees that is an allocation of one resource, which the service finds.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping

from fairalloc import Agent, Client, Group, Instance, Node
from fairalloc_kubernetes.model.config import Terms
from fairalloc_kubernetes.model.counts import count
from fairalloc_kubernetes.model.survey import ALWAYS, Survey
from fairalloc_kubernetes.model.tenants import Tenancy
from fairalloc_kubernetes.objects.resources import is_bytes, is_indivisible
from fairalloc_kubernetes.plan.grants import limits_on
from fairalloc_kubernetes.plan.rounding import Cells, rounded

_MEBIBYTE = 2**20


def headroom(
    client: Client,
    survey: Survey,
    pools: Mapping[str, Collection[str]],
    resource: str,
    grants: Cells,
) -> Cells:
    """`pools` are those that each tenant may use."""
    tenancy = survey.tenancy
    left = {
        pool: max(capacity[resource] - sum(row[pool] for row in grants.values()), 0)
        for pool, capacity in survey.capacity.items()
    }
    held = Counter[str]()
    for tenant, row in grants.items():
        held.update({name: row.total() for name, _ in tenancy.path(tenant)})

    instance = _instance(survey, pools, resource, left, held)
    answers = client.allocate(instance).grants if instance.agents else ()
    limits = limits_on(survey, resource).items()
    extra = rounded(
        {answer.agent: dict(sorted(answer.pool_tasks.items())) for answer in answers},
        {answer.agent: answer.tasks for answer in answers},
        left,
        [(max(limit - held[name], 0), tenants) for name, (limit, tenants) in limits],
        hand_out_remainders=is_indivisible(resource),
    )
    if is_bytes(resource) and not is_indivisible(resource):
        for tenant, row in extra.items():
            if row and not any(resource in terms.guarantee for _, terms in tenancy.path(tenant)):
                ((pool, most),) = row.most_common(1)  # so that the quota reads as 1234Mi
                row[pool] -= min((held[tenant] + row.total()) % _MEBIBYTE, most)
    return {tenant: extra.get(tenant, Counter()) for tenant in grants}


def _instance(
    survey: Survey,
    pools: Mapping[str, Collection[str]],
    resource: str,
    left: Mapping[str, int],
    held: Counter[str],
) -> Instance:
    """One task is one millicore, byte or device. `held` has the grants of tenants and groups."""
    tenancy = survey.tenancy
    wanted = _wanted(survey, pools, resource)
    rates = _rates(tenancy, wanted, held)
    wanting = {name for tenant in wanted for name, _ in tenancy.path(tenant)}
    members = Counter(name for tenant in tenancy.tenants for name, _ in tenancy.path(tenant))

    def beyond_grant(name: str, terms: Terms, field: str) -> dict[str, float]:
        amounts = count(getattr(terms, field))
        return {resource: max(amounts[resource] - held[name], 0)} if resource in amounts else {}

    agents, parents, weights = [], dict[str, str](), defaultdict[str, float](float)
    for tenant, terms in tenancy.tenants.items():
        # Other groups are in the rates already, and would keep a capped member's part to itself.
        above = [
            name
            for name, group in list(tenancy.path(tenant))[1:]
            if resource in group.guarantee or resource in group.limit
        ]
        guarantee = beyond_grant(tenant, terms, "guarantee")
        usable = sorted(pool for pool in wanted.get(tenant, pools[tenant]) if left[pool])
        # One that requests none of it gets only what it, or a group of such tenants, is sure of.
        assured = [guarantee.get(resource, 0)] + [
            beyond_grant(name, tenancy.groups[name], "guarantee").get(resource, 0) / members[name]
            for name in above
            if name not in wanting
        ]
        if not usable or not (tenant in wanted or max(assured)):
            continue
        agents.append(
            Agent(
                tenant,
                {resource: 1},
                weight=rates.get(tenant, 0),
                max_tasks=None if tenant in wanted else max(assured),
                group=above[0] if above else "",
                guarantee=guarantee,
                limit=beyond_grant(tenant, terms, "limit"),
                pools=usable,
            )
        )
        for name, parent in zip(above, [*above[1:], ""], strict=False):
            parents[name] = parent
            weights[name] += rates.get(tenant, 0)
    groups = [
        Group(
            name,
            parent=parent,
            weight=weights[name],
            guarantee=beyond_grant(name, tenancy.groups[name], "guarantee"),
            limit=beyond_grant(name, tenancy.groups[name], "limit"),
        )
        for name, parent in parents.items()
    ]
    nodes = [Node(pool, {resource: amount}, pool=pool) for pool, amount in left.items() if amount]
    return Instance(agents=agents, groups=groups, nodes=nodes)


def _wanted(
    survey: Survey, pools: Mapping[str, Collection[str]], resource: str
) -> Mapping[str, Collection[str]]:
    """The tenants that request `resource`, with the pools in which they could use it."""
    if resource in ALWAYS:
        return {tenant: usable for tenant, usable in pools.items() if usable}
    wanted = defaultdict[str, set[str]](set)
    for batch in survey.shapes.batches:
        if batch.request[resource]:
            wanted[batch.tenant].update(batch.pools)
    return dict(wanted)


def _rates(tenancy: Tenancy, tenants: Collection[str], held: Counter[str]) -> dict[str, float]:
    """Each one's part of the weights plus its part of the grants.

    In a tree, a queue's part of the weights is its parent's, shared with its siblings.
    """
    queues = {name: terms for tenant in tenants for name, terms in tenancy.path(tenant)}
    siblings = defaultdict[str, float](float)
    for terms in queues.values():
        siblings[terms.parent] += terms.weight
    granted, rates = sum(held[tenant] for tenant in tenants), {}
    for tenant in tenants:
        part = 1.0
        for _, terms in tenancy.path(tenant):
            part *= terms.weight and terms.weight / siblings[terms.parent]
        rates[tenant] = part + (granted and held[tenant] / granted)
    return rates
