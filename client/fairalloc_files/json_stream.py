"""JSON that is too large to hold: a list's items are parsed, and handed over, one at a time.

The json module parses every key and value. Only the punctuation around the items is read here.
"""

import json
import re
from collections.abc import Iterator
from typing import cast

from fairalloc_files.errors import InputError
from fairalloc_files.json_tree import DECODER, invalid_json
from fairalloc_files.text import MIB
from fairalloc_files.tree import ITEMS, Item, Node, Pairs, TakeItem, Tree

_MAX_VALUE = 1024 * MIB  # characters
_LONGEST_TOKEN = 16  # that can be cut in two and look wrong, such as -Infinity or \ud83d\ude00
_CONTENT = re.compile(r"\S")


def stream_json(path: str, pieces: Iterator[str], take_item: TakeItem) -> Iterator[Tree]:
    """A tree for each value, whose `items` are left empty, having gone to `take_item`."""
    cursor = _Cursor(path, pieces)
    while start := cursor.peek():
        if start == "{":
            yield Tree(path, _document(path, cursor, take_item))
        elif not cursor.skip("---"):  # which makes it YAML, but is a common way to join dumps
            yield Tree(path, cursor.value())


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
        self._position = 0
        self._lines = self._columns = 0  # before `_text`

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
                node, end = DECODER.raw_decode(self._text, self._position)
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
            raise InputError(self._path, problem, self._place(self._position)[0] + 1)
        more, size = [], 0
        while size <= len(unread) and (piece := next(self._pieces, None)) is not None:
            more.append(piece)
            size += len(piece)
        if size:
            self._lines, self._columns = self._place(self._position)
            self._text, self._position = "".join([unread, *more]), 0
        return bool(size)

    def _place(self, position: int) -> tuple[int, int]:
        """The line and column, from 0."""
        line_start = self._text.rfind("\n", 0, position) + 1
        column = position - line_start if line_start else position + self._columns
        return self._lines + self._text.count("\n", 0, position), column

    def _error(self, problem: str, position: int) -> InputError:
        line, column = self._place(position)
        return invalid_json(self._path, problem, line + 1, column + 1)
