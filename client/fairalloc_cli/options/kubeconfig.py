"""The options of every command that calls a Kubernetes API server."""

import functools
from typing import Any

import click

from fairalloc_cli.options.values import Command, with_options
from fairalloc_cli.process.extras import extras

_OPTIONS = (
    click.option(
        "--kubeconfig",
        metavar="FILE",
        help="How to reach the cluster.  [default: as kubectl does, or else from inside]",
    ),
    click.option("--context", metavar="NAME", help="The kubeconfig's context to use."),
)


def kubeconfig_options(command: Command) -> Command:
    """Add the options that name a cluster, and hand it to `command` as `api`.

    The extra is then known to be there, so `command` may import the modules that need it.
    """

    @functools.wraps(command)
    def with_api(*, kubeconfig: str | None, context: str | None, **arguments: Any) -> None:
        with extras("The controller"):
            from fairalloc_kubernetes.controller.api import find_cluster

        command(api=find_cluster(kubeconfig, context), **arguments)

    return with_options(_OPTIONS, with_api)
