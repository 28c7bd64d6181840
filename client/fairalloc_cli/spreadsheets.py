"""How a name is spelled in CSV, for the writer and the reader alike."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def inert(text: str) -> str:
    """A spreadsheet would run some cells as formulas; an apostrophe marks them as text."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text
