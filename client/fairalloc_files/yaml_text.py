"""YAML to print, in which a name is text to every parser."""

import re
from collections.abc import Iterable
from typing import Any

import yaml

# PyYAML quotes what it would misread itself, such as no and 010. YAML 1.2 and Go misread these too.
_NOT_TEXT = re.compile(r"([yn]|[-+]?(\.?[0-9][-+.0-9e_]*|0[box][0-9a-f_]+))\Z", re.IGNORECASE)


class _Dumper(yaml.SafeDumper):
    """Quotes any text that one of its resolvers takes for something else."""


_Dumper.add_implicit_resolver("!not-text", _NOT_TEXT, None)


def to_yaml(documents: Iterable[Any], *, inline_leaves: bool = False) -> str:
    """With `inline_leaves`, a mapping or a list of plain values is written within brackets."""
    style = None if inline_leaves else False
    return yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, default_flow_style=style)
