"""How enum values are typed, and what a mistyped word may have meant.

The command and the server import this too, so that all three spell alike.
"""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from functools import cache
from typing import Any

from google.protobuf.descriptor import EnumDescriptor

_CHOICES_SHOWN = 12
_LONGEST_COMPARED = 120  # characters; difflib takes quadratic time


@cache
def enum_words(enum: EnumDescriptor) -> dict[int, str]:
    """The word for each number but 0, which means unset. MECHANISM_BAL_STAR is "bal-star"."""
    return {value.number: _word(enum, value.name) for value in enum.values if value.number}


def enum_number(enum: EnumDescriptor, text: str) -> Any:
    """The number for a word or for the contract's name, in upper or lower case."""
    word = _word(enum, text)
    for value in enum.values:
        if _word(enum, value.name) == word:
            return value.number
    raise ValueError(suggest(word, enum_words(enum).values()))


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The one of `known` that is most like `word`, ignoring case, or None if none is close."""
    by_folded = {choice[:_LONGEST_COMPARED].casefold(): choice for choice in known}
    close = get_close_matches(word[:_LONGEST_COMPARED].casefold(), by_folded, n=1)
    return by_folded[close[0]] if close else None


def suggest(word: str, known: Collection[str]) -> str:
    """The end of a message: the nearest of `known`, or failing that a list of them."""
    if meant := nearest(word, known):
        return f"did you mean {meant}?"
    more = ", ..." if len(known) > _CHOICES_SHOWN else ""
    return f"expected one of {', '.join(list(known)[:_CHOICES_SHOWN])}{more}"


def _word(enum: EnumDescriptor, text: str) -> str:
    prefix = enum.values[0].name.removesuffix("UNSPECIFIED")
    return text.strip().upper().replace("-", "_").removeprefix(prefix).lower().replace("_", "-")
