"""A client for the server that was named, or for one started inside this process."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from fairalloc import Client, DeadlineExceededError, Tls, UnauthenticatedError, UnavailableError
from fairalloc_cli.process.extras import extras
from fairalloc_cli.process.memory import check_room_for_threads


@dataclass(frozen=True)
class Connection:
    """Which server to call, and how. With no `server`, one runs inside this process."""

    server: str | None
    timeout: float
    tls: Tls | bool = False
    token: str | None = field(default=None, repr=False)


@contextmanager
def connect(connection: Connection) -> Iterator[Client]:
    """gRPC's own errors name neither the server nor the flag to change, so these add them."""
    with ExitStack() as stack:
        server, channel_options = connection.server, {}
        if not server:
            with extras("Running without --server"):
                from fairalloc_server.rpc.embedded import embedded_server

                check_room_for_threads()
                server = stack.enter_context(embedded_server())
            # A proxy named in the environment can't reach this machine's loopback.
            channel_options["grpc.enable_http_proxy"] = 0
        else:
            check_room_for_threads()
        try:
            with Client(
                server,
                tls=connection.tls,
                token=connection.token,
                timeout=connection.timeout,
                channel_options=channel_options,
            ) as client:
                yield client
        except UnavailableError as error:
            raise UnavailableError(f"the server at {server} is unavailable: {error}") from error
        except UnauthenticatedError as error:
            problem = "refused the token" if connection.token else "needs a token; see --token-file"
            raise UnauthenticatedError(f"the server at {server} {problem}") from error
        except DeadlineExceededError as error:
            raise DeadlineExceededError(
                f"no answer from {server} within the --timeout of {connection.timeout:g} s"
            ) from error
