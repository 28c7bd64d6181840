"""A file's encoding and decimal mark, for when its content does not show them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notation:
    """Where one is None, an ambiguous file is refused: a wrong guess would go unnoticed.

    Attributes:
        encoding: The code page of text that is not Unicode.
        decimal_mark: "." or ",", in CSV.
    """

    encoding: str | None = None
    decimal_mark: str | None = None


UNSTATED = Notation()
