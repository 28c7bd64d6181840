"""Which nodes a pod may use, by the scheduler's rules for selectors, affinity and taints."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from fairalloc_kubernetes.objects.frozen_map import EMPTY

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


class Constraints(NamedTuple):
    node_selector: Mapping[str, str] = EMPTY
    affinity: tuple[Term, ...] | None = None  # one must match; None without required affinity
    tolerations: tuple[Toleration, ...] = ()

    @property
    def label_keys(self) -> set[str]:
        """The node labels that it selects by."""
        required = (each.key for term in self.affinity or () for each in term.labels)
        return {*self.node_selector, *required}

    def tolerates(self, taint: Taint) -> bool:
        return any(toleration.tolerates(taint) for toleration in self.tolerations)


def _compares(left: str, operator: str, right: str) -> bool:
    if not (_INTEGER.fullmatch(left) and _INTEGER.fullmatch(right)):
        return False
    return int(left) > int(right) if operator == "Gt" else int(left) < int(right)
