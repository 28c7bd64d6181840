"""What to say when a package of an optional extra is not installed."""

from collections.abc import Iterator
from contextlib import contextmanager

_EXTRAS = {
    "server": {
        "click",
        "grpc_health",
        "grpc_reflection",
        "highspy",
        "numpy",
        "prometheus_client",
        "rich",
        "scipy",
        "structlog",
        "yaml",
    },
    "kubernetes": {"kubernetes", "urllib3"},
    "plot": {"matplotlib"},
}


@contextmanager
def extras(needed_by: str) -> Iterator[None]:
    """Exit with advice if an import in the block fails for want of an extra."""
    try:
        yield
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        for extra, packages in _EXTRAS.items():
            if package in packages:
                raise SystemExit(
                    f"Error: {needed_by} needs the '{extra}' extra ({package} is missing): "
                    f"install fairalloc[{extra}]."
                ) from None
        raise
