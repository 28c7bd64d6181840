"""Numbers as spreadsheets write them around the world: 0,5 and 1,234.5 and 1 234,5."""

import re
import reprlib
from collections.abc import Iterable

DECIMAL_MARKS = {"point": ".", "comma": ","}

_SPACERS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_NUMBERS = {
    mark: re.compile(
        rf"(?P<whole>[-+]?(?:[1-9][0-9]{{0,2}}(?:[{grouper}{_SPACERS}][0-9]{{3}})+|[0-9]*))"
        rf"(?:[{mark}](?P<fraction>[0-9]+))?"
        r"(?P<suffix>[eE][-+]?[0-9]+| *[A-Za-z]+)?"
    )
    for mark, grouper in (".,", ",.")
}
_QUANTITY = re.compile(r"[0-9]*\.[0-9]+[A-Za-z]+")
_GROUPERS = str.maketrans("", "", f".,{_SPACERS}")


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark shown by unambiguous cells such as 0,5, if there are any and they agree.

    A quantity such as 1.5Gi is no evidence: to a spreadsheet it is text, which it leaves as typed.
    """
    numbers = (cell for cell in cells if cell[-1:].isdigit())
    marks = {mark for cell in numbers if len(found := _readings(cell)) == 1 for mark in found}
    return marks.pop() if len(marks) == 1 else None


def with_point(cell: str, mark: str | None) -> str:
    """`cell` with a decimal point and no grouping. `mark` decides cases such as 1,234.

    A Kubernetes quantity, or what is no number at all, comes back as it is.
    """
    if _QUANTITY.fullmatch(cell):
        return cell
    readings = _readings(cell)
    if mark in readings:
        return readings[mark]
    if len(set(readings.values())) > 1:
        raise ValueError(
            f"{reprlib.repr(cell)} is {readings['.']} with --decimal-mark point "
            f"and {readings[',']} with --decimal-mark comma; give one of them"
        )
    return next(iter(readings.values()), cell)


def _readings(cell: str) -> dict[str, str]:
    """What `cell` means under each decimal mark that it could have; nothing for plain digits."""
    if cell.isalnum():
        return {}
    readings = {}
    for mark, pattern in _NUMBERS.items():
        if match := pattern.fullmatch(cell):
            whole, fraction, suffix = match.groups("")
            readings[mark] = whole.translate(_GROUPERS) + (fraction and f".{fraction}") + suffix
    return readings
