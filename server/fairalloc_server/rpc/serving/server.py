"""One gRPC server with the allocation, health and reflection services."""

import time
from concurrent.futures import ThreadPoolExecutor

import grpc
from grpc_health.v1.health import SERVICE_NAME as HEALTH_SERVICE

from fairalloc_server.rpc.serving.addresses import Address
from fairalloc_server.rpc.serving.dispatch import SERVICE, Dispatcher
from fairalloc_server.rpc.serving.health import Health
from fairalloc_server.rpc.serving.logs import make_logger
from fairalloc_server.rpc.serving.metrics import Metrics
from fairalloc_server.rpc.serving.reflection import add_reflection
from fairalloc_server.rpc.serving.security import ReflectionGuard, Tokens, server_credentials
from fairalloc_server.rpc.settings import MIB, Settings, StartError

_NEVER = 2**31 - 1

# gRPC sends and answers pings on threads of its own, however busy Python is.
_KEEPALIVE = [
    # Accept every ping. By default, a client's fourth during one silent call ends its connection.
    ("grpc.http2.max_ping_strikes", 0),
    # The SDK rations its pings. While it hears ours, it saves its own for a real silence.
    ("grpc.keepalive_time_ms", 4_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.keepalive_timeout_ms", 60_000),
]


class Server:
    """Serves from construction until `stop`. `address` has the real port, if 0 was asked for."""

    def __init__(self, settings: Settings, metrics: Metrics | None = None) -> None:
        tokens = Tokens(settings.token_file) if settings.token_file else None
        log = make_logger(settings.log_level, settings.log_format)
        # SO_REUSEPORT is on by default, and would let a second server share the port unnoticed.
        sharing = ("grpc.so_reuseport", int(settings.workers > 1))
        server = grpc.server(
            ThreadPoolExecutor(4, "reflection"),
            interceptors=[ReflectionGuard(tokens)] if tokens else None,
            options=[
                sharing,
                *_KEEPALIVE,
                # A request just above the limit then gets our refusal, which names the flag.
                ("grpc.max_receive_message_length", settings.max_message_bytes + MIB),
                # A fixed flow-control window bounds what is buffered for a waiting call.
                ("grpc.http2.bdp_probe", 0),
                ("grpc.http2.lookahead_bytes", MIB),
                (
                    "grpc.max_connection_age_ms",
                    int(settings.max_connection_seconds * 1000) or _NEVER,
                ),
            ],
        )
        handlers = Dispatcher(settings, log, tokens, metrics).handlers()
        server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)]
        )
        add_reflection(server, [SERVICE.full_name, HEALTH_SERVICE])
        self.address = _listen(server, settings.address, server_credentials(settings))
        self._servers = [server]
        if settings.health_address:
            self._servers.append(grpc.server(ThreadPoolExecutor(1), options=[sharing]))
            _listen(self._servers[-1], settings.health_address, None)
        self._health = Health(SERVICE.full_name)
        for each in self._servers:
            self._health.add_to(each)
            each.start()

    def stop(self, drain: float = 0, grace: float | None = None) -> None:
        """Say NOT_SERVING, go on for `drain` seconds, then give calls in flight `grace` to end."""
        self._health.stop_serving()
        time.sleep(drain)
        stopped = self._servers[0].stop(grace)
        while not stopped.wait(0.02):
            self._health.end_watches()
        for probes in self._servers[1:]:
            probes.stop(None).wait()


def _listen(server: grpc.Server, address: str, credentials: grpc.ServerCredentials | None) -> str:
    try:
        if credentials:
            port = server.add_secure_port(address, credentials)
        else:
            port = server.add_insecure_port(address)
    except RuntimeError:
        raise StartError(f"cannot listen on {address}") from None
    return str(Address.parse(address)._replace(port=port))
