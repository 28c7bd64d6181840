"""The quotas and queues that a cluster has today, from their fields."""

from decimal import Decimal

from fairalloc_kubernetes.objects.frozen_map import FrozenMap
from fairalloc_kubernetes.objects.kinds import (
    FlavorQuota,
    KueueQueue,
    LimitRange,
    LocalQueue,
    Metadata,
    ResourceFlavor,
    ResourceList,
    ResourceQuota,
    VolcanoQueue,
)
from fairalloc_kubernetes.reading.fields import Field
from fairalloc_kubernetes.reading.workloads import read_taints


def resource_quota(metadata: Metadata, spec: Field) -> ResourceQuota:
    selected = spec["scopeSelector"]["matchExpressions"].elements()
    scopes = [*spec["scopes"].elements(), *(field["scopeName"] for field in selected)]
    return ResourceQuota(metadata, spec["hard"].amounts(), tuple(map(Field.text, scopes)))


def limit_range(metadata: Metadata, spec: Field) -> LimitRange:
    """The API server fills a missing default request from `default`, then `max`, then `min`."""
    requests: dict[str, Decimal] = {}
    for limit in spec["limits"].elements():
        if limit["type"].text() == "Container":
            for key in ("min", "max", "default", "defaultRequest"):
                requests.update(limit[key].amounts())
    return LimitRange(metadata, FrozenMap(requests))


def volcano_queue(metadata: Metadata, spec: Field) -> VolcanoQueue:
    return VolcanoQueue(
        metadata,
        parent=spec["parent"].text(),
        weight=spec["weight"].integer(),
        priority=spec["priority"].integer(),
        deserved=spec["deserved"].amounts(),
        guarantee=spec["guarantee"]["resource"].amounts(),
        capability=spec["capability"].amounts(),
    )


def cluster_queue(metadata: Metadata, spec: Field) -> KueueQueue:
    """`cohort` is v1beta1's name for `cohortName`."""
    return _kueue_queue(metadata, spec, spec["cohortName"].text() or spec["cohort"].text())


def cohort(metadata: Metadata, spec: Field) -> KueueQueue:
    """`parent` is v1alpha1's name for `parentName`."""
    return _kueue_queue(metadata, spec, spec["parentName"].text() or spec["parent"].text())


def local_queue(metadata: Metadata, spec: Field) -> LocalQueue:
    return LocalQueue(metadata, spec["clusterQueue"].text())


def resource_flavor(metadata: Metadata, spec: Field) -> ResourceFlavor:
    return ResourceFlavor(metadata, spec["nodeLabels"].labels(), read_taints(spec["nodeTaints"]))


def _kueue_queue(metadata: Metadata, spec: Field, parent: str) -> KueueQueue:
    weight = spec["fairSharing"]["weight"]
    quotas = tuple(
        FlavorQuota(
            flavor["name"].text(),
            nominal=_by_resource(flavor, "nominalQuota"),
            borrowing_limit=_by_resource(flavor, "borrowingLimit"),
            lending_limit=_by_resource(flavor, "lendingLimit"),
        )
        for group in spec["resourceGroups"].elements()
        for flavor in group["flavors"].elements()
    )
    return KueueQueue(metadata, parent, None if weight.node is None else weight.amount(), quotas)


def _by_resource(flavor: Field, key: str) -> ResourceList:
    amounts = {}
    for resource in flavor["resources"].elements():
        if not (name := resource["name"].text()):
            raise resource["name"].error("every resource needs a name")
        if resource[key].node is not None:
            amounts[name] = resource[key].amount()
    return FrozenMap(amounts)
