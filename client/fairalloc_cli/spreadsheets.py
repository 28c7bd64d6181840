"""How a name is spelled in CSV, for the writer and the reader alike."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def inert(text: str) -> str:
    """A spreadsheet would run some cells as formulas; an apostrophe marks them as text."""
    return f"'{text}" if _needs_guard(text) else text


def as_typed(cell: str) -> str:
    """The reverse of `inert`."""
    return cell.removeprefix("'") if _needs_guard(cell) else cell


def _needs_guard(text: str) -> bool:
    """Apostrophes are looked past, so that =a and '=a stay two names."""
    return text.lstrip("'").startswith(_FORMULA_STARTS)
