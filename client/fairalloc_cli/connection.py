"""A client for the server that was named, or for one started inside this process."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from fairalloc import Client, DeadlineExceededError, UnavailableError
from fairalloc_cli.extras import extras


@contextmanager
def connect(server: str | None, timeout: float) -> Iterator[Client]:
    """gRPC's own errors name neither the server nor the flag to change, so these add them."""
    with ExitStack() as stack:
        channel_options = {}
        if not server:
            with extras("Running without --server"):
                from fairalloc_server.rpc.embedded import embedded_server

                server = stack.enter_context(embedded_server())
            # A proxy named in the environment can't reach this machine's loopback.
            channel_options["grpc.enable_http_proxy"] = 0
        try:
            with Client(server, timeout=timeout, channel_options=channel_options) as client:
                yield client
        except UnavailableError as error:
            raise UnavailableError(f"the server at {server} is unavailable: {error}") from error
        except DeadlineExceededError as error:
            raise DeadlineExceededError(
                f"no answer from {server} within the --timeout of {timeout:g} s"
            ) from error
