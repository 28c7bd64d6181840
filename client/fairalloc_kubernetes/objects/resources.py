"""The kinds of resource that Kubernetes knows, and how it counts each."""

from fractions import Fraction

from fairalloc_files.quantities import parse_quantity

LARGEST_QUANTITY = 2**63 - 1
TOO_FEW_BYTES = 2**20  # below this, a capacity, guarantee or limit has lost its unit
HUGEPAGES = "hugepages-"


def is_extended(resource: str) -> bool:
    """A device or the like, named under its vendor's domain: nvidia.com/gpu."""
    return "/" in resource


def is_bytes(resource: str) -> bool:
    return resource in ("memory", "ephemeral-storage") or resource.startswith(HUGEPAGES)


def is_indivisible(resource: str) -> bool:
    return is_extended(resource) or resource == "pods" or resource.startswith(HUGEPAGES)


def smallest_unit(resource: str) -> Fraction:
    """The least that a pod can ask for: a millicore, a page, a byte or a device."""
    if resource == "cpu":
        return Fraction(1, 1000)
    if resource.startswith(HUGEPAGES):
        return Fraction(parse_quantity(resource.removeprefix(HUGEPAGES)).value)
    return Fraction(1)
