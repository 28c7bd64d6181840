"""The real server inside the caller's own process."""

from collections.abc import Iterator
from contextlib import contextmanager

from fairalloc_server.rpc.serving.server import Server
from fairalloc_server.rpc.settings import Settings


@contextmanager
def embedded_server() -> Iterator[str]:
    """Serve on a free loopback port, logging nothing but bugs, and yield the address."""
    server = Server(Settings(address="127.0.0.1:0", log_level="error"))
    try:
        yield server.address
    finally:
        server.stop()
