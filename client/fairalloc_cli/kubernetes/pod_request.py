"""What a pod asks of a node, as the scheduler counts it."""

from collections.abc import Mapping
from decimal import Decimal
from typing import TypeAlias

from fairalloc_cli.kubernetes.fields import Field
from fairalloc_cli.kubernetes.resources import HUGEPAGES

Amounts: TypeAlias = Mapping[str, Decimal]

_RESOURCES_KEYS = ("requests", "limits", "claims")


def pod_request(spec: Field) -> Amounts:
    """The most that the pod needs at any one time, and its runtime's overhead."""
    if not (containers := spec["containers"].elements()):
        raise spec["containers"].error("a pod needs at least one container")

    sidecars: Amounts = {}
    starting: Amounts = {}
    for container in spec["initContainers"].elements():
        # Init containers run one by one, each beside the sidecars that started before it.
        with_sidecars = total(sidecars, _container_request(container))
        if container["restartPolicy"].text() == "Always":
            sidecars = with_sidecars
        else:
            starting = _larger(starting, with_sidecars)
    running = total(sidecars, *map(_container_request, containers))

    spec["resources"].refuse_misspellings(_RESOURCES_KEYS)
    pod_level = {
        resource: amount
        for resource, amount in spec["resources"]["requests"].amounts().items()
        if resource in ("cpu", "memory") or resource.startswith(HUGEPAGES)
    }
    return total(_larger(starting, running) | pod_level, spec["overhead"].amounts())


def total(*bundles: Amounts) -> dict[str, Decimal]:
    sums: dict[str, Decimal] = {}
    for bundle in bundles:
        for resource, amount in bundle.items():
            sums[resource] = sums.get(resource, 0) + amount
    return sums


def _container_request(container: Field) -> Amounts:
    """A limit stands in for a missing request."""
    resources = container["resources"]
    resources.refuse_misspellings(_RESOURCES_KEYS)
    return resources["limits"].amounts() | resources["requests"].amounts()


def _larger(first: Amounts, second: Amounts) -> dict[str, Decimal]:
    zero = Decimal(0)
    return {name: max(first.get(name, zero), second.get(name, zero)) for name in {*first, *second}}
