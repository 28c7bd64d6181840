"""How to read a file, for when its content does not show it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notation:
    """Where the encoding or the mark is None, an ambiguous file is refused, not guessed at.

    Attributes:
        encoding: The code page of text that is not Unicode.
        decimal_mark: "." or ",", in CSV.
        ignore_column: The headings to pass over in an instance's sheet.
        keep_row: The names there that are agents, though they look like totals or comments.
    """

    encoding: str | None = None
    decimal_mark: str | None = None
    ignore_column: tuple[str, ...] = ()
    keep_row: tuple[str, ...] = ()


UNSTATED = Notation()
ANY_CODE_PAGE = "cp437"  # for a file whose valid names are all ASCII: only comments depend on it
