"""Amounts in the units that an operator would write, with nothing rounded away."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

from fairalloc_files.quantities import SCALES, parse_quantity
from fairalloc_kubernetes.objects.resources import is_bytes

# None above Gi: tables show every amount of a resource in the unit of its capacity.
_BINARY_SUFFIXES = ("Gi", "Mi", "Ki")


def quantity(resource: str, amount: Fraction) -> str:
    """A rounded amount, as an integer with a suffix: 1500m, 18Gi."""
    if amount.denominator > 1:
        return f"{amount * 1000}m"
    if amount and is_bytes(resource):
        for suffix in (*_BINARY_SUFFIXES, "G", "M", "k"):
            if (count := amount / Fraction(SCALES[suffix])).denominator == 1:
                return f"{count}{suffix}"
    return str(amount)


def readable(amounts: Mapping[str, float]) -> dict[str, str | float]:
    """For an instance, where a mean may be any number: 1.5 cores, 2.25Gi."""
    return {resource: _readable(resource, amount) for resource, amount in amounts.items()}


def _readable(resource: str, amount: float) -> str | float:
    suffix = next((suffix for suffix in _BINARY_SUFFIXES if amount >= SCALES[suffix]), None)
    if suffix and is_bytes(resource):
        scaled = Decimal(amount) / SCALES[suffix]
        for decimals in range(20):
            if parse_quantity(text := f"{scaled:.{decimals}f}{suffix}").value == amount:
                return text
    return int(amount) if amount.is_integer() else amount
