"""The documents of a file, whether it is JSON or YAML."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

from fairalloc_files.errors import InputError
from fairalloc_files.json_stream import stream_json
from fairalloc_files.json_tree import parse_json
from fairalloc_files.text import MIB, read_pieces, suffix_of
from fairalloc_files.tree import TakeItem, Tree
from fairalloc_files.yaml_tree import parse_yaml, stream_yaml

_PARSED_WHOLE = 4 * MIB  # characters; up to here, a file can be tried as JSON and then as YAML
_JSON_START = re.compile(r'\s*\{\s*"')


def read_documents(path: str, take_item: TakeItem) -> Iterator[Tree]:
    """Each document of another program's output: YAML's, or JSON values one after another.

    In a large file, a document's `items` are left empty: each has gone to `take_item` before.
    """
    pieces = read_pieces(path)
    start = ""
    while len(start) <= _PARSED_WHOLE:
        if (piece := next(pieces, None)) is None:
            return _parse(path, start)
        start += piece
    is_json = suffix_of(path) == ".json" or _JSON_START.match(start)
    return (stream_json if is_json else stream_yaml)(path, chain([start], pieces), take_item)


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
        return parse_json(path, text)
    if text.lstrip().startswith("{"):
        with suppress(InputError):  # YAML can open with a brace too
            return iter(list(parse_json(path, text)))
    return parse_yaml(path, text)
