"""The names that Kubernetes accepts."""

import re
from collections.abc import Collection
from fnmatch import fnmatchcase

from fairalloc._spelling import suggest
from fairalloc_kubernetes.objects.resources import HUGEPAGES

SYSTEM_NAMESPACES = "kube-*"

_LABEL = r"[a-z0-9](?:[-a-z0-9]*[a-z0-9])?"
_SUBDOMAIN = rf"{_LABEL}(?:\.{_LABEL})*"
_NATIVE_RESOURCE = re.compile(
    rf"cpu|memory|ephemeral-storage|pods|{HUGEPAGES}[1-9][0-9]{{0,9}}[KMG]i"
)
_EXTENDED_RESOURCE = re.compile(
    # The domain's 253 characters must leave room for a quota's "requests." in front.
    rf"(?!requests\.)(?=[^/]{{1,244}}/){_SUBDOMAIN}/[A-Za-z0-9](?:[-\w.]{{0,61}}[A-Za-z0-9])?",
    re.ASCII,
)


class UnacceptableError(Exception):
    """Something that the cluster would reject or misread."""


def is_system_namespace(name: str) -> bool:
    return fnmatchcase(name, SYSTEM_NAMESPACES)


def check_object_name(role: str, name: str) -> None:
    if len(name) > 253 or not re.fullmatch(_SUBDOMAIN, name):
        raise _rejection(role, name, "253 lower-case letters, digits, hyphens and dots")


def check_namespace(role: str, name: str) -> None:
    if len(name) > 63 or not re.fullmatch(_LABEL, name):
        raise _rejection(role, name, "63 lower-case letters, digits and hyphens")


def check_resource(name: str) -> None:
    if not (_NATIVE_RESOURCE.fullmatch(name) or _EXTENDED_RESOURCE.fullmatch(name)):
        raise UnacceptableError(
            f"Kubernetes has no resource {name!r}; use cpu, memory, ephemeral-storage, pods, "
            "hugepages-SIZE or a name with a domain, such as nvidia.com/gpu"
        )


def suggest_resource(name: str, known: Collection[str]) -> str:
    """The end of a message. "gpu" is a device without its domain, however like "cpu" it looks."""
    devices = (other for other in (*known, "nvidia.com/gpu") if other.endswith(f"/{name.lower()}"))
    meant = next(devices, name)
    return suggest(name, known) if meant == name else f"did you mean {meant}?"


def _rejection(role: str, name: str, alphabet: str) -> UnacceptableError:
    return UnacceptableError(
        f"Kubernetes would reject the {role} name {name!r}; use at most {alphabet}, "
        "with a letter or digit at each end"
    )
