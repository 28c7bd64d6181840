"""Manifests on standard output, and their warnings on standard error."""

from collections.abc import Sequence

import click

from fairalloc_cli.writers.documents import print_json
from fairalloc_cli.writers.terminal import note
from fairalloc_files.yaml_text import to_yaml
from fairalloc_kubernetes.targets.manifest import Manifest


def print_manifests(manifests: Sequence[Manifest], warnings: Sequence[str], output: str) -> None:
    for warning in warnings:
        note(f"Warning: {warning}")
    if output == "json":
        print_json({"apiVersion": "v1", "kind": "List", "items": manifests})
    else:
        click.echo(to_yaml(manifests), nl=False)
