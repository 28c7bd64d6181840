"""The documents of a file, whether it is JSON or YAML."""

from collections.abc import Iterator
from contextlib import suppress

from fairalloc_cli.readers.errors import InputError
from fairalloc_cli.readers.json_tree import parse_json
from fairalloc_cli.readers.text import MIB, read_text, suffix_of
from fairalloc_cli.readers.tree import Tree
from fairalloc_cli.readers.yaml_tree import parse_yaml

_MAX_DUMP_BYTES = 1024 * MIB  # kubectl prints far more of a pod than an instance needs


def read_documents(path: str, encoding: str | None = None) -> Iterator[Tree]:
    """Each document of another program's output: YAML's, or JSON values one after another."""
    return _parse(path, read_text(path, encoding, max_bytes=_MAX_DUMP_BYTES))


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
