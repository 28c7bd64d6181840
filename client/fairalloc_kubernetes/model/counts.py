"""Amounts as whole numbers of millicores, bytes, pages and devices, in which sums are exact."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

from fairalloc_kubernetes.objects.names import check_resource
from fairalloc_kubernetes.objects.resources import HUGEPAGES, smallest_unit

Counts: TypeAlias = Counter[str]
Amounts: TypeAlias = Mapping[str, Fraction]  # the same, in cores, bytes and devices


@lru_cache(maxsize=1024)
def _unit(resource: str) -> Fraction:
    if resource.startswith(HUGEPAGES):
        check_resource(resource)  # its name holds the size of a page
    return smallest_unit(resource)


def count(amounts: Mapping[str, Decimal] | Amounts) -> Counts:
    """Rounded up, as the scheduler does."""
    return Counter({name: math.ceil(Fraction(n) / _unit(name)) for name, n in amounts.items()})


count_request = lru_cache(maxsize=20_000)(count)  # pods share a few requests; never change one


def exact(counts: Mapping[str, int], resources: Iterable[str]) -> Amounts:
    return {name: counts.get(name, 0) * _unit(name) for name in resources}


def inexact(counts: Mapping[str, float], resources: Iterable[str]) -> dict[str, float]:
    """In cores, bytes and devices, for an instance."""
    return {
        name: counts.get(name, 0) * _unit(name).numerator / _unit(name).denominator
        for name in resources
    }


def add(total: Counts, counts: Mapping[str, int], times: int = 1) -> None:
    for name, amount in counts.items():
        total[name] += amount * times
