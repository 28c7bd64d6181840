"""Whether a config makes sense for a cluster. An error names the line."""

from collections.abc import Collection, Iterator

from fairalloc._spelling import nearest, suggest
from fairalloc_files.errors import InputError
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
    """For a plan, where what is absent from the dump and looks misspelt is an error too."""
    known = {*cluster.namespaces(), *inherited.tenants}
    unlisted = sorted(n for n in known - file.config.tenants.keys() if not file.config.exempts(n))
    for name in _absent_tenants(file, known):
        if nearest(name, unlisted) and not file.config.exempts(name):
            advice = suggest(name, unlisted)
            problem = f"the dump has no such namespace; {advice} (or set may_be_absent: true)"
            raise file.tree.error(("tenants", name), problem)
    offered = sorted({name for node in cluster.nodes.values() for name in node.allocatable})
    for name, error in _absent_resources(file, offered):
        if not _is_other_resource(name, offered):
            raise error
    check_terms(file, inherited.groups)


def absences(
    file: ConfigFile, namespaces: Collection[str], offered: Collection[str]
) -> Iterator[InputError]:
    """What the config names and a live cluster lacks. It may yet come, so these only warn."""
    for name in _absent_tenants(file, namespaces):
        yield file.tree.error(("tenants", name), "no namespace of this name is shared")
    yield from (error for _, error in _absent_resources(file, sorted(offered)))


def _absent_tenants(file: ConfigFile, known: Collection[str]) -> list[str]:
    tenants = file.config.tenants.items()
    return [name for name, tenant in tenants if name not in known and not tenant.may_be_absent]


def _absent_resources(file: ConfigFile, offered: list[str]) -> Iterator[tuple[str, InputError]]:
    for section, entries in ("groups", file.config.groups), ("tenants", file.config.tenants):
        for queue, entry in entries.items():
            for key, amounts in ("guarantee", entry.guarantee), ("limit", entry.limit):
                for name in (name for name in amounts or () if name not in offered):
                    problem = f"no node has this resource; {suggest_resource(name, offered)}"
                    yield name, file.tree.error((section, queue, key, name), problem)


def check_terms(file: ConfigFile, inherited_groups: Collection[str] = ()) -> None:
    """What must hold whatever the cluster has."""
    for name in filter(file.config.exempts, file.config.tenants):
        problem = f"{SYSTEM_NAMESPACES} and the namespaces in not_tenants get no quota"
        raise file.tree.error(("tenants", name), problem)
    if both := file.config.groups.keys() & file.config.tenants.keys():
        raise file.tree.error(("groups", min(both)), "a tenant has this name too")

    groups = sorted({*file.config.groups, *inherited_groups})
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
            _check_amounts(file, (section, name), entry)


def _check_amounts(file: ConfigFile, at: Location, entry: GroupConfig) -> None:
    guarantee, limit = entry.guarantee or {}, entry.limit or {}
    for key, amounts in (("guarantee", guarantee), ("limit", limit)):
        for name, amount in amounts.items():
            if amount > LARGEST_QUANTITY:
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
