"""Sums and bounds of exact amounts, resource by resource."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

_Amount = TypeVar("_Amount", int, Decimal, Fraction)


def summed(bundles: Iterable[Mapping[str, _Amount]]) -> dict[str, _Amount]:
    sums: dict[str, _Amount] = {}
    for bundle in bundles:
        for resource, amount in bundle.items():
            sums[resource] = sums.get(resource, 0) + amount
    return sums


def larger(first: Mapping[str, _Amount], second: Mapping[str, _Amount]) -> dict[str, _Amount]:
    """The larger amount of each resource that either lists."""
    return {**first, **{r: max(amount, first.get(r, amount)) for r, amount in second.items()}}


def smaller(first: Mapping[str, _Amount], second: Mapping[str, _Amount]) -> dict[str, _Amount]:
    """The smaller amount of each resource that both list."""
    return {r: min(amount, second[r]) for r, amount in first.items() if r in second}
