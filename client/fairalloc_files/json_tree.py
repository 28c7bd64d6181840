"""JSON to trees. The json module gives no lines for values, but is quick on large tables."""

import json
import re
from collections.abc import Iterator

from fairalloc_files.errors import InputError
from fairalloc_files.tree import Pairs, Tree

DECODER = json.JSONDecoder(
    object_pairs_hook=Pairs, parse_int=str, parse_float=str, parse_constant=str
)
_CONTENT = re.compile(r"\S")


def parse_json(path: str, text: str) -> Iterator[Tree]:
    """A tree for each of the values that follow one another in `text`."""
    end, line, counted = 0, 1, 0
    while content := _CONTENT.search(text, end):
        line += text.count("\n", counted, content.start())
        counted = content.start()
        try:
            root, end = DECODER.raw_decode(text, content.start())
        except json.JSONDecodeError as error:
            raise invalid_json(path, error.msg, error.lineno, error.colno) from None
        except RecursionError:
            raise InputError(path, "nested too deeply") from None
        yield Tree(path, root, first_line=line)


def invalid_json(path: str, problem: str, line: int, column: int) -> InputError:
    return InputError(path, f"invalid JSON at column {column}: {problem}", line)
