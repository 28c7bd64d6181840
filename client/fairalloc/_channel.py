"""What both clients share: the gRPC channel, and the start of a call on it."""

import json
import time
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

from fairalloc._calls import Call
from fairalloc._credentials import Tls, channel_credentials, token_metadata
from fairalloc._errors import InvalidArgumentError
from fairalloc._target import Target, parse_target
from fairalloc._wire import RELEASE, RELEASE_HEADER
from fairalloc.v1 import service_pb2

_DEFAULT_TIMEOUT = 90.0  # seconds: the server's 60 s of solver time, and room to spare
# Three years. A far larger timeout, such as math.inf, overflows in gRPC and expires at once.
_LONGEST_TIMEOUT = 1e8

_SERVICE = service_pb2.DESCRIPTOR.services_by_name["AllocationService"]
_RETRY_POLICY = {
    "maxAttempts": 5,
    "initialBackoff": "0.05s",
    "maxBackoff": "1s",
    "backoffMultiplier": 2,
    # CANCELLED is a closing server's answer to the calls that it has not yet begun.
    "retryableStatusCodes": ["UNAVAILABLE", "CANCELLED"],
}

# A server that is silent for 8 s is pinged. Unless it answers within 5 s, its calls are retried.
_KEEPALIVE = {
    "grpc.keepalive_time_ms": 8_000,
    "grpc.keepalive_timeout_ms": 5_000,
    "grpc.http2.ping_timeout_ms": 5_000,
    # After one ping, gRPC sends at most one a minute until the next request.
    "grpc.http2.max_pings_without_data": 1,
}
# Older servers, and some proxies, hang up at the fourth ping since their last answer, which comes
# after 188 s. A call that may last so long keeps to the pace that they accept: one in five minutes.
_LONGEST_PINGED_CALL = 180.0  # seconds
_SLOW_KEEPALIVE = {**_KEEPALIVE, "grpc.keepalive_time_ms": 310_000}


class BaseClient:
    _grpc: ModuleType  # grpc, or grpc.aio

    def __init__(
        self,
        address: str | Sequence[str] = "127.0.0.1:50051",
        *,
        tls: Tls | bool = False,
        token: str | None = None,
        timeout: float = _DEFAULT_TIMEOUT,
        channel_options: Mapping[str, int | str] | None = None,
    ) -> None:
        self._metadata = (*token_metadata(token), (RELEASE_HEADER, RELEASE))
        self._timeout = timeout
        if not isinstance(tls, Tls | bool):
            raise InvalidArgumentError("tls must be True, False or a Tls, such as Tls(ca=FILE)")
        target = parse_target(address)
        # A channel connects on its first call, so most clients never open the second.
        self._channels = [
            _open(self._grpc, target, tls, {**keepalive, **(channel_options or {})})
            for keepalive in (_KEEPALIVE, _SLOW_KEEPALIVE)
        ]

    def _deadline(self, timeout: float | None) -> float:
        seconds = self._timeout if timeout is None else timeout
        return time.monotonic() + min(seconds, _LONGEST_TIMEOUT)

    def _prepare(self, call: Call[Any], deadline: float) -> tuple[Any, dict[str, Any]]:
        """The gRPC method, and its arguments."""
        seconds = deadline - time.monotonic()
        usual, for_long_calls = self._channels
        channel = usual if seconds <= _LONGEST_PINGED_CALL else for_long_calls
        method = channel.unary_unary(f"/{_SERVICE.full_name}/{call.method}")
        return method, {"request": call.request, "timeout": seconds, "metadata": self._metadata}


def _open(grpc: ModuleType, target: Target, tls: Tls | bool, overrides: Mapping[str, Any]) -> Any:
    settings = Tls() if tls is True else tls
    options = _options(target)
    if settings and settings.server_name:
        options["grpc.default_authority"] = settings.server_name
    arguments = list({**options, **overrides}.items())
    if settings:
        return grpc.secure_channel(target.uri, channel_credentials(settings), arguments)
    return grpc.insecure_channel(target.uri, arguments)


def _options(target: Target) -> dict[str, int | str]:
    options: dict[str, int | str] = {
        "grpc.service_config": json.dumps(_service_config(target)),
        "grpc.max_receive_message_length": -1,
        # gRPC retries only the requests that it has kept, by default up to 256 KiB.
        "grpc.per_rpc_retry_buffer_size": 128 << 20,
        # The default of two minutes would outlast a server's restart by many scheduling cycles.
        "grpc.initial_reconnect_backoff_ms": 100,
        "grpc.max_reconnect_backoff_ms": 1000,
        # A rollout can replace every address within the default of 30 s.
        "grpc.dns_min_time_between_resolutions_ms": 1000,
    }
    if target.authority:
        options["grpc.default_authority"] = target.authority
        # An HTTP proxy would be asked for the whole list as if it were one host.
        options["grpc.enable_http_proxy"] = 0
    return options


def _service_config(target: Target) -> dict[str, Any]:
    config: dict[str, Any] = {
        "methodConfig": [{"name": [{"service": _SERVICE.full_name}], "retryPolicy": _RETRY_POLICY}],
        "loadBalancingConfig": [{"round_robin": {}}],
    }
    # A single address may be a proxy, which forwards the health watch to just one replica.
    # When that replica shut down, all of them would seem to be down.
    if target.replicas:
        config["healthCheckConfig"] = {"serviceName": _SERVICE.full_name}
    return config
