"""Quotas as the objects of Volcano, of Kueue and of Kubernetes itself."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from fairalloc_cli.kubernetes.errors import ExportError
from fairalloc_cli.kubernetes.names import check_namespace, check_object_name
from fairalloc_cli.kubernetes.quantities import quantity
from fairalloc_cli.kubernetes.quotas import Quota

Manifest: TypeAlias = dict[str, Any]

_VOLCANO = "scheduling.volcano.sh/v1beta1"
_KUEUE = "kueue.x-k8s.io/v1beta2"
_KUEUE_MAX_RESOURCES = 64


def volcano_queues(quotas: Sequence[Quota]) -> Iterator[Manifest]:
    """A Queue for each group and each agent."""
    taken = {"root": "the top of Volcano's tree"}
    for quota in quotas:
        check_object_name(_role(quota), quota.name)
        if quota.name in taken:
            raise ExportError(
                f"the {_role(quota)} {quota.name!r} and {taken[quota.name]} would be the same "
                f"Queue; rename the {_role(quota)}"
            )
        taken[quota.name] = "the group of that name"
        spec = _unless_empty(parent=quota.parent) | {"deserved": _quantities(quota)}
        yield _manifest(_VOLCANO, "Queue", spec, name=quota.name)


def kueue_queues(quotas: Sequence[Quota], *, flavor: str, cohort: str) -> Iterator[Manifest]:
    """A ClusterQueue for each agent and a Cohort for each group, all under `cohort` if given."""
    check_object_name("flavor", flavor)
    if cohort:
        check_object_name("cohort", cohort)
    for quota in quotas:
        check_object_name(_role(quota), quota.name)
        parent = quota.parent or cohort
        if not quota.is_group:
            spec = _unless_empty(cohortName=parent) | {
                "namespaceSelector": {},  # left out, it would admit no namespace
                "resourceGroups": [_resource_group(quota, flavor)],
            }
            yield _manifest(_KUEUE, "ClusterQueue", spec, name=quota.name)
        elif quota.name == cohort:
            raise ExportError(f"{cohort!r} is a group already; give --cohort another name")
        else:
            # No quota here: a Cohort's own comes on top of its members'.
            yield _manifest(_KUEUE, "Cohort", _unless_empty(parentName=parent), name=quota.name)


def resource_quotas(quotas: Sequence[Quota], *, name: str) -> Iterator[Manifest]:
    """A ResourceQuota in each agent's namespace. Groups only shape the amounts."""
    check_object_name("quota", name)
    for quota in quotas:
        if not quota.is_group:
            check_namespace("agent", quota.name)
            hard = {
                resource if resource == "pods" else f"requests.{resource}": amount
                for resource, amount in _quantities(quota).items()
            }
            yield _manifest("v1", "ResourceQuota", {"hard": hard}, name=name, namespace=quota.name)


def _resource_group(quota: Quota, flavor: str) -> Manifest:
    if len(quota.amounts) > _KUEUE_MAX_RESOURCES:
        raise ExportError(f"a flavor of Kueue holds at most {_KUEUE_MAX_RESOURCES} resources")
    resources = [
        {"name": resource, "nominalQuota": amount}
        for resource, amount in _quantities(quota).items()
    ]
    return {
        "coveredResources": list(quota.amounts),
        "flavors": [{"name": flavor, "resources": resources}],
    }


def _manifest(api_version: str, kind: str, spec: Manifest, **metadata: str) -> Manifest:
    return {"apiVersion": api_version, "kind": kind, "metadata": metadata, "spec": spec}


def _quantities(quota: Quota) -> dict[str, str]:
    return {resource: quantity(resource, amount) for resource, amount in quota.amounts.items()}


def _unless_empty(**fields: str) -> Manifest:
    return {key: value for key, value in fields.items() if value}


def _role(quota: Quota) -> str:
    return "group" if quota.is_group else "agent"
