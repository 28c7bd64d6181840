"""Which nodes a pod may use, by the scheduler's rules for selectors, affinity and taints."""

import re
from collections.abc import Mapping
from typing import NamedTuple, Protocol

from fairalloc_cli.kubernetes.frozen_map import EMPTY

_INTEGER = re.compile("[+-]?[0-9]{1,19}")


class Taint(NamedTuple):
    key: str
    value: str = ""
    effect: str = "NoSchedule"

    @property
    def repels(self) -> bool:
        """PreferNoSchedule is only a wish."""
        return self.effect in ("NoSchedule", "NoExecute")


class Toleration(NamedTuple):
    key: str = ""  # empty for every key
    operator: str = "Equal"
    value: str = ""
    effect: str = ""  # empty for every effect

    def tolerates(self, taint: Taint) -> bool:
        if self.key not in ("", taint.key) or self.effect not in ("", taint.effect):
            return False
        if self.operator in ("Gt", "Lt"):
            return _compares(taint.value, self.operator, self.value)
        return self.operator == "Exists" or self.value == taint.value


class Requirement(NamedTuple):
    key: str
    operator: str  # In, NotIn, Exists, DoesNotExist, Gt or Lt
    values: tuple[str, ...] = ()

    def holds(self, labels: Mapping[str, str]) -> bool:
        value = labels.get(self.key)
        match self.operator:
            case "In":
                return value in self.values
            case "NotIn":
                return value not in self.values
            case "Exists":
                return value is not None
            case "DoesNotExist":
                return value is None
            case _:
                return len(self.values) == 1 and _compares(value or "", self.operator, *self.values)


class Term(NamedTuple):
    """A nodeSelectorTerm. All its requirements must hold, and one with none matches no node."""

    labels: tuple[Requirement, ...] = ()  # matchExpressions
    fields: tuple[Requirement, ...] = ()  # matchFields, where the only key is metadata.name

    def matches(self, node: "Host") -> bool:
        return (
            bool(self.labels or self.fields)
            and all(requirement.holds(node.labels) for requirement in self.labels)
            and all(requirement.holds({"metadata.name": node.name}) for requirement in self.fields)
        )


class Host(Protocol):
    """What constraints look at in a node."""

    @property
    def name(self) -> str: ...
    @property
    def labels(self) -> Mapping[str, str]: ...
    @property
    def taints(self) -> tuple[Taint, ...]: ...


class Constraints(NamedTuple):
    node_selector: Mapping[str, str] = EMPTY
    affinity: tuple[Term, ...] | None = None  # one must match; None without required affinity
    tolerations: tuple[Toleration, ...] = ()

    def admits(self, node: Host) -> bool:
        """Whether the node is ready, cordoned or large enough is another question."""
        return (
            all(node.labels.get(key) == value for key, value in self.node_selector.items())
            and (self.affinity is None or any(term.matches(node) for term in self.affinity))
            and all(self.tolerates(taint) for taint in node.taints if taint.repels)
        )

    def tolerates(self, taint: Taint) -> bool:
        return any(toleration.tolerates(taint) for toleration in self.tolerations)


def _compares(left: str, operator: str, right: str) -> bool:
    if not (_INTEGER.fullmatch(left) and _INTEGER.fullmatch(right)):
        return False
    return int(left) > int(right) if operator == "Gt" else int(left) < int(right)
