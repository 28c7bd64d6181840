"""Who the tenants are and how they are grouped, from the config and the cluster together."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase

from fairalloc._spelling import nearest, suggest
from fairalloc_files.tree import Location
from fairalloc_kubernetes.objects.errors import ExportError
from fairalloc_kubernetes.objects.names import (
    SYSTEM_NAMESPACES,
    check_namespace,
    check_object_name,
    check_resource,
)
from fairalloc_kubernetes.objects.objects import Cluster, Pod
from fairalloc_kubernetes.objects.resources import LARGEST_QUANTITY, TOO_FEW_BYTES, is_bytes
from fairalloc_kubernetes.plan.config import ConfigFile, GroupConfig
from fairalloc_kubernetes.plan.counts import count, exact
from fairalloc_kubernetes.plan.inherited import Inherited
from fairalloc_kubernetes.plan.model import PlanWarning, Terms


class Tenancy:
    """A namespace is a tenant if the config lists it or it has a pod that is not overhead.

    Attributes:
        pods: The unfinished pods of each tenant, in order of name.
        overhead: The unfinished pods that come off their nodes.
        groups: Those above a tenant, each after its parent.
    """

    def __init__(self, cluster: Cluster, file: ConfigFile) -> None:
        self._config, self._error = file.config, file.tree.error
        self._namespaces = _namespaces(cluster)
        inherited = Inherited(cluster)
        self.today = inherited.today
        self._check_config(cluster, inherited)

        by_namespace = defaultdict[str, list[Pod]](list)
        for key in sorted(cluster.pods):
            if not (pod := cluster.pods[key]).finished:
                by_namespace[pod.namespace].append(pod)
        active = {name for name, pods in by_namespace.items() if not all(map(is_per_node, pods))}
        names = sorted(name for name in {*active, *self._config.tenants} if not self._exempt(name))
        self.pods = {name: by_namespace[name] for name in names}
        self.overhead = [
            pod
            for name, pods in by_namespace.items()
            for pod in pods
            if name not in self.pods or is_per_node(pod)
        ]

        tenants = _merged(names, inherited.tenants, self._config.tenants)
        groups = _merged(
            {*inherited.groups, *self._config.groups}, inherited.groups, self._config.groups
        )
        self.tenants, self.groups = _apart(tenants, self._above(tenants, groups))

    def path(self, tenant: str) -> Iterator[tuple[str, Terms]]:
        """The tenant, then each group above it."""
        terms = self.tenants[tenant]
        yield tenant, terms
        while parent := terms.parent:
            terms = self.groups[parent]
            yield parent, terms

    def warnings(self) -> Iterator[PlanWarning]:
        for pattern in self._config.not_tenants:
            if not any(fnmatchcase(name, pattern) for name in self._namespaces):
                meant = nearest(pattern, self._namespaces)
                advice = f"; did you mean {meant}?" if meant else ""
                message = f"not_tenants has {pattern!r}, which is no namespace in the dump{advice}"
                yield PlanWarning("unknown-namespace", message)

    def _exempt(self, namespace: str) -> bool:
        patterns = (SYSTEM_NAMESPACES, *self._config.not_tenants)
        return any(fnmatchcase(namespace, pattern) for pattern in patterns)

    def _above(self, tenants: Mapping[str, Terms], groups: Mapping[str, Terms]) -> dict[str, Terms]:
        ordered: dict[str, Terms] = {}
        for terms in tenants.values():
            chain, parent = dict[str, Terms](), terms.parent
            while parent and parent not in ordered:
                if parent in chain:
                    circle = " → ".join([*chain, parent])
                    raise self._error(("groups", parent), f"the parents form a circle: {circle}")
                chain[parent] = groups[parent]
                parent = groups[parent].parent
            ordered.update(reversed(chain.items()))
        return ordered

    def _check_config(self, cluster: Cluster, inherited: Inherited) -> None:
        known = sorted({*self._namespaces, *inherited.tenants})
        for name, tenant in self._config.tenants.items():
            if self._exempt(name):
                problem = f"{SYSTEM_NAMESPACES} and the namespaces in not_tenants get no quota"
                raise self._error(("tenants", name), problem)
            if name not in known and not tenant.may_be_absent:
                advice = suggest(name, [other for other in known if not self._exempt(other)])
                problem = f"the dump has no such namespace; {advice} (or set may_be_absent: true)"
                raise self._error(("tenants", name), problem)
        if both := self._config.groups.keys() & self._config.tenants.keys():
            raise self._error(("groups", min(both)), "a tenant has this name too")

        groups = sorted({*self._config.groups, *inherited.groups})
        resources = {name for node in cluster.nodes.values() for name in node.allocatable}
        for section, entries, check_name in (
            ("groups", self._config.groups, check_object_name),
            ("tenants", self._config.tenants, check_namespace),
        ):
            for name, entry in entries.items():
                try:
                    check_name(section.removesuffix("s"), name)
                except ExportError as error:
                    raise self._error((section, name), str(error)) from None
                if entry.parent and entry.parent not in groups:
                    advice = suggest(entry.parent, groups) if groups else "list it under groups"
                    raise self._error((section, name, "parent"), f"unknown group; {advice}")
                self._check_amounts((section, name), entry, sorted(resources))

    def _check_amounts(self, at: Location, entry: GroupConfig, resources: list[str]) -> None:
        guarantee, limit = entry.guarantee or {}, entry.limit or {}
        for key, amounts in (("guarantee", guarantee), ("limit", limit)):
            for name, amount in amounts.items():
                if name not in resources and not _is_other_resource(name, resources):
                    problem = f"no node has this resource; {suggest(name, resources)}"
                elif amount > LARGEST_QUANTITY:
                    problem = "this is more than Kubernetes can count"
                elif is_bytes(name) and 0 < amount < TOO_FEW_BYTES:
                    problem = f"this is in bytes; give it a unit, as in {float(amount):g}Gi"
                elif exact(count({name: amount}), [name])[name] != amount:
                    problem = "Kubernetes counts whole millicores, bytes, pages and devices"
                elif amount > limit.get(name, amount):
                    problem = "the guarantee is above the limit"
                else:
                    continue
                raise self._error((*at, key, name), problem)


def is_per_node(pod: Pod) -> bool:
    return pod.daemon or pod.static


def _namespaces(cluster: Cluster) -> list[str]:
    kinds = (cluster.pods, cluster.resource_quotas, cluster.limit_ranges, cluster.local_queues)
    return sorted({namespace for objects in kinds for namespace, _ in objects})


def _is_other_resource(name: str, offered: list[str]) -> bool:
    """Whether it is no misspelling, but a resource such as the GPUs of a pool scaled to zero."""
    try:
        check_resource(name)
    except ExportError:
        return False
    return nearest(name, offered) is None


def _merged(
    names: Collection[str], inherited: Mapping[str, Terms], config: Mapping[str, GroupConfig]
) -> dict[str, Terms]:
    return {
        name: config.get(name, GroupConfig()).over(inherited.get(name, Terms()))
        for name in sorted(names)
    }


def _apart(
    tenants: Mapping[str, Terms], groups: Mapping[str, Terms]
) -> tuple[dict[str, Terms], dict[str, Terms]]:
    """The same, but a group that is named like a namespace gets "-group" after its name."""
    names, taken = {"": ""}, {*tenants, *groups}
    for group in groups:
        name = group
        while group in tenants and name in taken:
            name += "-group"
        names[group] = name
        taken.add(name)
    return (
        {name: replace(terms, parent=names[terms.parent]) for name, terms in tenants.items()},
        {names[name]: replace(terms, parent=names[terms.parent]) for name, terms in groups.items()},
    )
