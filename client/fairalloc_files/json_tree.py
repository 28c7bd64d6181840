"""JSON to trees. In text too large to hold, a list's items are handed over one at a time.

The json module parses every key and value. Only the punctuation around the items is read here.
"""

import json
import re
from collections.abc import Iterable, Iterator
from typing import cast

from fairalloc_files.errors import InputError
from fairalloc_files.text import MIB
from fairalloc_files.tree import ITEMS, Item, Node, Pairs, TakeItem, Tree

_MAX_VALUE = 1024 * MIB  # characters
_LONGEST_TOKEN = 16  # that can be cut in two and look wrong, such as -Infinity or \ud83d\ude00
_CONTENT = re.compile(r"\S")
_DECODER = json.JSONDecoder(
    object_pairs_hook=Pairs, parse_int=str, parse_float=str, parse_constant=str
)


def parse_json(
    path: str, pieces: Iterable[str], take_item: TakeItem | None = None
) -> Iterator[Tree]:
    """A tree for each value in turn. `items` are left empty if they go to `take_item`."""
    cursor = _Cursor(path, iter(pieces))
    while start := cursor.peek():
        if cursor.skip("---"):  # which makes it YAML, but is a common way to join dumps
            continue
        line = cursor.line()
        root = _document(path, cursor, take_item) if take_item and start == "{" else cursor.value()
        yield Tree(path, root, first_line=line)


def _document(path: str, cursor: "_Cursor", take_item: TakeItem) -> Pairs:
    pairs: list[tuple[str, Node]] = []
    for _ in cursor.members("}"):
        key = cursor.key()
        if key == ITEMS and cursor.peek() == "[":
            heading = Pairs(pairs)
            for index in cursor.members("]"):
                take_item(Item(Tree(path, cursor.value()), index, heading))
            pairs.append((key, []))
        else:
            pairs.append((key, cursor.value()))
    return Pairs(pairs)


class _Cursor:
    """A position in text that comes in pieces. What lies before it is forgotten."""

    def __init__(self, path: str, pieces: Iterator[str]) -> None:
        self._path = path
        self._pieces = pieces
        self._text = ""
        self._position = self._counted = 0
        self._line = self._column = 1  # at `_counted`

    def peek(self) -> str:
        """The next character that is not a space, or "" at the end."""
        while not (content := _CONTENT.search(self._text, self._position)):
            self._position = len(self._text)
            if not self._read_more():
                return ""
        self._position = content.start()
        return content[0]

    def skip(self, word: str) -> bool:
        """Steps over `word` if it comes next."""
        while len(self._text) - self._position < len(word) and self._read_more():
            pass
        if found := self._text.startswith(word, self._position):
            self._position += len(word)
        return found

    def members(self, closing: str) -> Iterator[int]:
        """Steps into an object or array, and stops before each member for the caller to read it."""
        self._position += 1
        index = 0
        while self.peek() != closing:
            if index:
                self._expect(",")
            yield index
            index += 1
        self._position += 1

    def key(self) -> str:
        if self.peek() != '"':
            raise self._error("Expecting property name enclosed in double quotes", self._position)
        key = str(self.value())
        self._expect(":")
        return key

    def value(self) -> Node:
        self.peek()
        while True:
            # What ends or fails near the end of the text may go on in the next piece.
            near_end = len(self._text) - _LONGEST_TOKEN
            try:
                node, end = _DECODER.raw_decode(self._text, self._position)
            except json.JSONDecodeError as error:
                cut = error.pos >= near_end or error.msg.startswith("Unterminated string")
                if not (cut and self._read_more()):
                    raise self._error(error.msg, error.pos) from None
            except RecursionError:
                raise InputError(self._path, "nested too deeply") from None
            else:
                if end < near_end or not self._read_more():
                    self._position = end
                    return cast(Node, node)

    def _expect(self, delimiter: str) -> None:
        if self.peek() != delimiter:
            raise self._error(f"Expecting {delimiter!r} delimiter", self._position)
        self._position += 1

    def _read_more(self) -> bool:
        """At least doubles what is unread, so that a long value is parsed only a few times."""
        unread = self._text[self._position :]
        if len(unread) > _MAX_VALUE:
            problem = f"this value is larger than the limit of {_MAX_VALUE // MIB:,} MiB"
            raise InputError(self._path, problem, self.line())
        more, size = [], 0
        while size <= len(unread) and (piece := next(self._pieces, None)) is not None:
            more.append(piece)
            size += len(piece)
        if size:
            self._count_to(self._position)
            self._text = "".join([unread, *more])
            self._position = self._counted = 0
        return bool(size)

    def line(self) -> int:
        self._count_to(self._position)
        return self._line

    def _count_to(self, position: int) -> None:
        passed, self._counted = self._text[self._counted : position], position
        if breaks := passed.count("\n"):
            self._line, self._column = self._line + breaks, len(passed) - passed.rfind("\n")
        else:
            self._column += len(passed)

    def _error(self, problem: str, position: int) -> InputError:
        self._count_to(position)
        problem = f"invalid JSON at column {self._column}: {problem}"
        return InputError(self._path, problem, self._line)
