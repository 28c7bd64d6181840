"""Manifests on standard output, and their warnings on standard error."""

import re
from collections.abc import Sequence

import click
import yaml

from fairalloc_cli.writers.documents import print_json
from fairalloc_cli.writers.terminal import note
from fairalloc_kubernetes.targets.manifest import Manifest

# PyYAML quotes what it would misread itself, such as no and 010. Go's parser misreads these too.
_NOT_TEXT_IN_GO = re.compile(r"[yn]|[0-9][-.0-9e_]*|0[box][0-9a-f_]+", re.IGNORECASE)


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = "'" if _NOT_TEXT_IN_GO.fullmatch(text) else None
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


def print_manifests(manifests: Sequence[Manifest], warnings: Sequence[str], output: str) -> None:
    for warning in warnings:
        note(f"Warning: {warning}")
    if output == "json":
        print_json({"apiVersion": "v1", "kind": "List", "items": manifests})
    else:
        click.echo(yaml.dump_all(manifests, Dumper=_Dumper, sort_keys=False), nl=False)
