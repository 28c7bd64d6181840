"""How a name is spelled in CSV, for the writer and the reader alike."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def escape_formula(text: str) -> str:
    """A spreadsheet would run some cells as formulas; an apostrophe marks them as text."""
    return f"'{text}" if _looks_like_formula(text) else text


def unescape_formula(cell: str) -> str:
    """The reverse of `escape_formula`."""
    return cell.removeprefix("'") if _looks_like_formula(cell) else cell


def _looks_like_formula(text: str) -> bool:
    """Leading apostrophes are ignored, so that '=a is escaped too and stays apart from =a."""
    return text.lstrip("'").startswith(_FORMULA_STARTS)
