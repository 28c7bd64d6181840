"""Whether a config makes sense for a cluster. An error names the line."""

from fairalloc._spelling import nearest, suggest
from fairalloc_files.tree import Location
from fairalloc_kubernetes.model.config import ConfigFile, GroupConfig
from fairalloc_kubernetes.model.counts import count, exact
from fairalloc_kubernetes.model.inherited import Inherited
from fairalloc_kubernetes.objects.kinds import Cluster
from fairalloc_kubernetes.objects.names import (
    SYSTEM_NAMESPACES,
    UnacceptableError,
    check_namespace,
    check_object_name,
    check_resource,
    suggest_resource,
)
from fairalloc_kubernetes.objects.resources import LARGEST_QUANTITY, TOO_FEW_BYTES, is_bytes


def check_config(file: ConfigFile, cluster: Cluster, inherited: Inherited) -> None:
    known = {*cluster.namespaces(), *inherited.tenants}
    unlisted = sorted(n for n in known - file.config.tenants.keys() if not file.config.exempts(n))
    for name, tenant in file.config.tenants.items():
        if file.config.exempts(name):
            problem = f"{SYSTEM_NAMESPACES} and the namespaces in not_tenants get no quota"
            raise file.tree.error(("tenants", name), problem)
        if name not in known and not tenant.may_be_absent and nearest(name, unlisted):
            advice = suggest(name, unlisted)
            problem = f"the dump has no such namespace; {advice} (or set may_be_absent: true)"
            raise file.tree.error(("tenants", name), problem)
    if both := file.config.groups.keys() & file.config.tenants.keys():
        raise file.tree.error(("groups", min(both)), "a tenant has this name too")

    groups = sorted({*file.config.groups, *inherited.groups})
    resources = {name for node in cluster.nodes.values() for name in node.allocatable}
    for section, entries, check_name in (
        ("groups", file.config.groups, check_object_name),
        ("tenants", file.config.tenants, check_namespace),
    ):
        for name, entry in entries.items():
            try:
                check_name(section.removesuffix("s"), name)
            except UnacceptableError as error:
                raise file.tree.error((section, name), str(error)) from None
            if entry.parent and entry.parent not in groups:
                advice = suggest(entry.parent, groups) if groups else "list it under groups"
                raise file.tree.error((section, name, "parent"), f"unknown group; {advice}")
            _check_amounts(file, (section, name), entry, sorted(resources))


def _check_amounts(
    file: ConfigFile, at: Location, entry: GroupConfig, resources: list[str]
) -> None:
    guarantee, limit = entry.guarantee or {}, entry.limit or {}
    for key, amounts in (("guarantee", guarantee), ("limit", limit)):
        for name, amount in amounts.items():
            if name not in resources and not _is_other_resource(name, resources):
                problem = f"no node has this resource; {suggest_resource(name, resources)}"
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
            raise file.tree.error((*at, key, name), problem)


def _is_other_resource(name: str, offered: list[str]) -> bool:
    """Whether it is no misspelling, but a resource such as the GPUs of a pool scaled to zero."""
    try:
        check_resource(name)
    except UnacceptableError:
        return False
    return nearest(name, offered) is None
