"""What a file may leave unsaid about how it is written."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notation:
    """With None, a file that is in doubt is refused: a wrong guess would go unnoticed.

    Attributes:
        encoding: The code page of text that is not Unicode.
        decimal_mark: "." or ",", in CSV.
    """

    encoding: str | None = None
    decimal_mark: str | None = None


UNSTATED = Notation()
