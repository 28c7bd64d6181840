"""What someone may have meant by a word that is not known."""

import difflib
from collections.abc import Collection

_CHOICES_SHOWN = 12


def suggest(word: str, known: Collection[str]) -> str:
    """The end of a message: the nearest of `known`, or failing that a list of them."""
    by_folded = {choice.casefold(): choice for choice in known}
    if close := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"did you mean {by_folded[close[0]]}?"
    more = ", ..." if len(known) > _CHOICES_SHOWN else ""
    return f"expected one of {', '.join(list(known)[:_CHOICES_SHOWN])}{more}"
