"""The `fairalloc-server` command."""

from collections.abc import Callable
from dataclasses import Field, fields
from typing import Any

import click

from fairalloc_server.rpc.serving.addresses import Address
from fairalloc_server.rpc.settings import Settings, StartError, flag

_LONGEST = 86_400  # seconds


def _address(text: str) -> str:
    return str(Address.parse(text))


def _seconds(text: str) -> float:
    seconds = float(text)
    if not 0 <= seconds <= _LONGEST:  # NaN too
        raise ValueError(f"expected seconds from 0 to {_LONGEST}, not {text}")
    return seconds


def _option(setting: Field[Any]) -> Callable[[Any], Any]:
    about = setting.metadata
    kind: Any
    if about.get("kind") == "address":
        kind, metavar = _address, "HOST:PORT"
    elif about.get("kind") == "file":
        kind, metavar = click.Path(exists=True, dir_okay=False), "FILE"
    elif "choices" in about:
        kind, metavar = click.Choice(about["choices"], case_sensitive=False), None
    elif isinstance(setting.default, float):
        kind, metavar = _seconds, "SECONDS"
    else:
        kind, metavar = click.IntRange(about["min"], about.get("max")), "N"
    return click.option(
        flag(setting.name), type=kind, metavar=metavar, default=setting.default, help=about["help"]
    )


def _settings(command: Callable[..., None]) -> Callable[..., None]:
    for setting in reversed(fields(Settings)):
        command = _option(setting)(command)
    return command


@click.command(
    context_settings={
        "auto_envvar_prefix": "FAIRALLOC",
        "help_option_names": ["-h", "--help"],
        "max_content_width": 100,
        "show_default": True,
    }
)
@_settings
@click.option(
    "--check", is_flag=True, help="Exit with 0 if a server with these settings is SERVING."
)
@click.version_option(package_name="fairalloc")
def serve(*, check: bool, **options: Any) -> None:
    """Serve fair allocations over gRPC.

    Each option is also an environment variable: --max-agents is FAIRALLOC_MAX_AGENTS.
    """
    settings = Settings(**options)
    # Imported here, so that a health check does not load numpy.
    if check:
        from fairalloc_server.rpc.process.probe import health_problem

        if problem := health_problem(settings):
            raise click.ClickException(problem)
        return
    from fairalloc_server.rpc.process.run import run

    try:
        run(settings)
    except StartError as error:
        raise click.ClickException(str(error)) from None
