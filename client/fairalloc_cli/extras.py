"""What to say when a package of an optional extra is not installed."""

from collections.abc import Iterator
from contextlib import contextmanager

_SERVER_PACKAGES = {"click", "grpc_health", "grpc_reflection", "numpy", "rich", "structlog", "yaml"}


@contextmanager
def server_extra(needed_by: str) -> Iterator[None]:
    """Exit with advice if an import in the block fails for want of the `server` extra."""
    try:
        yield
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _SERVER_PACKAGES:
            raise
        raise SystemExit(
            f"Error: {needed_by} needs the 'server' extra ({package} is missing): "
            "install fairalloc[server]."
        ) from None
