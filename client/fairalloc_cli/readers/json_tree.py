"""JSON to a tree. The json module gives no lines for values, but is quick on large tables."""

import json

from fairalloc_cli.readers.errors import InputError
from fairalloc_cli.readers.tree import Pairs, Tree


def parse_json(path: str, text: str) -> Tree:
    try:
        root = json.loads(
            text, object_pairs_hook=Pairs, parse_int=str, parse_float=str, parse_constant=str
        )
    except json.JSONDecodeError as error:
        problem = f"invalid JSON at column {error.colno}: {error.msg}"
        raise InputError(path, problem, error.lineno) from None
    except RecursionError:
        raise InputError(path, "nested too deeply") from None
    return Tree(path, root)
