"""Numbers, which may be written as Kubernetes quantities: 500m, 18Gi, 1e3."""

import re
import reprlib
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

SCALES = {
    "": Decimal(1),
    **{suffix: Decimal(1000) ** -power for power, suffix in enumerate("mun", start=1)},
    **{suffix: Decimal(1000) ** power for power, suffix in enumerate("kMGTPE", start=1)},
    **{f"{prefix}i": Decimal(1024) ** power for power, prefix in enumerate("KMGTPE", start=1)},
}

_DECIMAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_PLAIN = re.compile(rf"{_DECIMAL}(?:[eE][-+]?[0-9]+)?")
_SUFFIXED = re.compile(rf"({_DECIMAL})( *[A-Za-z]+)")
_NOT_FINITE = re.compile(r"([-+]?)\.?(inf|infinity|nan)", re.IGNORECASE | re.ASCII)
PATTERN = rf"{_DECIMAL}(?:[eE][-+]?[0-9]+|{'|'.join(filter(None, SCALES))})?|Infinity|\.?inf"
"""What a JSON Schema allows as a quantity."""


class Quantity(NamedTuple):
    value: float
    suffix: str = ""


@lru_cache(maxsize=4096)  # a large file repeats the same few amounts
def parse_quantity(text: str) -> Quantity:
    """The float nearest the exact value. Unlike Kubernetes, it neither rounds up nor caps.

    Infinity and NaN pass, as JSON or YAML spells them: the server knows where they are allowed.
    """
    if _PLAIN.fullmatch(text):
        return Quantity(float(text))
    if match := _NOT_FINITE.fullmatch(text):
        return Quantity(float(match[1] + match[2]))
    advice = "write it like 2, 0.5, 500m or 18Gi"
    if match := _SUFFIXED.fullmatch(text):
        digits, suffix = match.groups()
        if suffix in SCALES:
            return Quantity(float(Decimal(digits) * SCALES[suffix]), suffix)
        if meant := _intended_suffix(suffix.strip()):
            advice = f"did you mean {digits}{meant}?"
    raise ValueError(f"{reprlib.repr(text)} is not a number or a quantity; {advice}")


def _intended_suffix(suffix: str) -> str | None:
    """The valid suffix for a mistake such as GiB, mi or K. In "mb", m is for mega, not milli."""
    stem = suffix.rstrip("bB")
    candidates = (suffix, stem.capitalize(), stem.lower())
    return next((candidate for candidate in candidates if candidate in SCALES), None)
