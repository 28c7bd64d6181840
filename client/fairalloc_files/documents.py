"""The documents of a file, whether it is JSON or YAML."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, zip_longest

from fairalloc_files.errors import InputError
from fairalloc_files.json_tree import parse_json
from fairalloc_files.text import MIB, read_pieces, suffix_of
from fairalloc_files.tree import TakeItem, Tree
from fairalloc_files.yaml_tree import parse_yaml, stream_yaml

_PARSED_WHOLE = 4 * MIB  # characters; up to here, a file can be tried as JSON and then as YAML
_JSON_START = re.compile(r'\s*\{\s*"')
# The lines around a container's log in `kubectl cluster-info dump`. Only the first starts a line.
_LOG_MARK = re.compile(r"====((?<![^\n]====) START| END) logs for container .*")
_LONGEST_MARK = 1024  # characters


def read_documents(path: str, take_item: TakeItem) -> Iterator[Tree]:
    """Each document of another program's output: YAML's, or JSON values one after another.

    In a large file, a document's `items` are left empty: each has gone to `take_item` before.
    """
    pieces = _without_logs(path, read_pieces(path))
    start = ""
    while len(start) <= _PARSED_WHOLE:
        if (piece := next(pieces, None)) is None:
            return _parse(path, start)
        start += piece
    is_json = suffix_of(path) == ".json" or _JSON_START.match(start)
    return (parse_json if is_json else stream_yaml)(path, chain([start], pieces), take_item)


def _without_logs(path: str, pieces: Iterator[str]) -> Iterator[str]:
    """A log's lines are left blank, so that those below keep their numbers."""
    held, in_log = "", False
    for piece in chain(filter(None, pieces), [""]):
        text = held + piece
        # The last line waits for the next piece, which may have the rest of a mark.
        tail = max(len(text) - _LONGEST_MARK, 0)
        end = max(text.rfind("\n", tail) + 1, tail) if piece else len(text)
        parts, held = _LOG_MARK.split(text[:end]), text[end:]
        for part, mark in zip_longest(parts[::2], parts[1::2]):
            yield "\n" * part.count("\n") if in_log else part
            in_log = mark == " START" if mark else in_log
    if in_log:
        raise InputError(path, "this ends within a container's log, so it was cut short")


def parse_document(path: str, text: str) -> Tree:
    """The only document in `text`. Its root is None if there is none."""
    documents = _parse(path, text)
    first = next(documents, Tree(path, None))
    if second := next(documents, None):
        problem = "expected one document, but a second starts here"
        raise InputError(path, problem, second.first_line)
    return first


def _parse(path: str, text: str) -> Iterator[Tree]:
    if suffix_of(path) == ".json":
        return parse_json(path, [text])
    if text.lstrip().startswith("{"):
        with suppress(InputError):  # YAML can open with a brace too
            return iter(list(parse_json(path, [text])))
    return parse_yaml(path, text)
