"""Numbers rounded for people."""

from collections.abc import Iterable, Mapping

from fairalloc_cli.readers.quantities import SCALES


def amounts(
    bundle: Mapping[str, float], resources: Iterable[str], units: Mapping[str, str]
) -> list[str]:
    """A cell for each of `resources`."""
    return [amount(bundle.get(name, 0), units.get(name, "")) for name in resources]


def amount(value: float, unit: str) -> str:
    if not value:
        return "0"
    if unit in ("m", "u", "n") and (scaled := value / float(SCALES[unit])) >= 100:
        return f"{scaled:.0f}{unit}"  # hundredths of a millicore are noise
    return number(value / float(SCALES[unit])) + unit


def number(value: float) -> str:
    """Two decimals, so that columns line up, unless that would make a small value look like 0."""
    return f"{value:.2g}" if 0 < value < 0.1 else f"{value:.2f}"


def tasks(count: float, *, whole: bool) -> str:
    return f"{count:.0f}" if whole else number(count)


def percent(fraction: float) -> str:
    return f"{number(100 * fraction)}%"
