"""The `fairalloc-server` command."""

import signal
import threading
from typing import Any

import click

from fairalloc_server.rpc.settings import Settings


@click.command(
    context_settings={
        "auto_envvar_prefix": "FAIRALLOC",
        "help_option_names": ["-h", "--help"],
        "show_default": True,
    }
)
@click.option("--address", default=Settings.address, metavar="HOST:PORT", help="Where to listen.")
@click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"]),
    default=Settings.log_level,
    help="Each call is a line at info.",
)
@click.option(
    "--log-format",
    type=click.Choice(["auto", "json", "text"]),
    default=Settings.log_format,
    help="auto is text on a terminal and JSON elsewhere.",
)
@click.version_option(package_name="fairalloc")
def serve(**options: Any) -> None:
    """Serve fair allocations over gRPC.

    Each option is also an environment variable: --log-level is FAIRALLOC_LOG_LEVEL.
    """
    from fairalloc_server.rpc.server import Server, StartError

    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    try:
        server = Server(Settings(**options))
    except StartError as error:
        raise click.ClickException(str(error)) from None
    server.log.info("listening", address=server.address)
    stopping.wait()
    server.stop(grace=10)
