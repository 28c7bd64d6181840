"""Proto enums as the words that people type: MECHANISM_BAL_STAR is "bal-star"."""

from functools import cache

from google.protobuf.descriptor import EnumDescriptor


@cache
def words(enum: EnumDescriptor) -> dict[int, str]:
    """The word for each number but 0, which means unset."""
    prefix = enum.values_by_number[0].name.removesuffix("UNSPECIFIED")
    return {
        value.number: value.name.removeprefix(prefix).lower().replace("_", "-")
        for value in enum.values
        if value.number
    }


def to_word(enum: EnumDescriptor, number: int) -> str | None:
    """A number that only a newer server knows comes back as its digits."""
    return words(enum).get(number, str(number)) if number else None


def to_number(enum: EnumDescriptor, word: str) -> int:
    for number, known in words(enum).items():
        if known == str(word).lower().replace("_", "-"):
            return number
    raise ValueError(f"expected one of {', '.join(words(enum).values())}")
