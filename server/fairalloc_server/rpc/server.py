"""One gRPC server with the allocation, health and reflection services."""

from concurrent.futures import ThreadPoolExecutor

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from fairalloc_server.rpc.dispatch import SERVICE, method_handlers
from fairalloc_server.rpc.logs import make_logger
from fairalloc_server.rpc.settings import Settings

_THREADS = 8
_MAX_MESSAGE_BYTES = 64 << 20


class StartError(Exception):
    """The server could not start, for a reason that the operator can mend."""


class Server:
    """Serves from construction until `stop`. `address` has the real port, if 0 was asked for."""

    def __init__(self, settings: Settings) -> None:
        self.log = make_logger(settings.log_level, settings.log_format)
        self._server = grpc.server(
            ThreadPoolExecutor(_THREADS),
            options=[
                ("grpc.max_receive_message_length", _MAX_MESSAGE_BYTES),
                # By default a second server would share a busy port without a word.
                ("grpc.so_reuseport", 0),
            ],
        )
        self._server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(SERVICE.full_name, method_handlers(self.log))]
        )
        self._health = health.HealthServicer()
        self._health.set(SERVICE.full_name, health_pb2.HealthCheckResponse.SERVING)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        reflection.enable_server_reflection(
            [SERVICE.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME], self._server
        )
        try:
            port = self._server.add_insecure_port(settings.address)
        except RuntimeError:
            raise StartError(f"cannot listen on {settings.address}: is the port busy?") from None
        self.address = f"{settings.address.rpartition(':')[0]}:{port}"
        self._server.start()

    def stop(self, grace: float | None) -> None:
        """Calls in flight get `grace` seconds to finish."""
        self._health.enter_graceful_shutdown()
        self._server.stop(grace).wait()
