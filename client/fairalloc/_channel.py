"""The gRPC channel under both clients."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from fairalloc._credentials import Tls, channel_credentials
from fairalloc._errors import InvalidArgumentError
from fairalloc._target import Target, parse_target

Channel = TypeVar("Channel")

DEFAULT_ADDRESS = "127.0.0.1:50051"
DEFAULT_TIMEOUT = 90.0  # seconds: the server's 60 s of solver time, and room to spare
_LONGEST_TIMEOUT = 1e8  # three years. gRPC takes much more, such as math.inf, for the past

_SERVICE = "fairalloc.v1.AllocationService"
_RETRY_POLICY = {
    "maxAttempts": 5,
    "initialBackoff": "0.05s",
    "maxBackoff": "1s",
    "backoffMultiplier": 2,
    # CANCELLED is a closing server's answer to the calls that it has not yet begun.
    "retryableStatusCodes": ["UNAVAILABLE", "CANCELLED"],
}


def call_timeout(given: float | None, default: float) -> float:
    return min(default if given is None else given, _LONGEST_TIMEOUT)


def open_channel(
    insecure: Callable[..., Channel],
    secure: Callable[..., Channel],
    address: str | Sequence[str],
    tls: Tls | bool,
    overrides: Mapping[str, int | str] | None,
) -> Channel:
    """`insecure` and `secure` are the constructors of `grpc` or of `grpc.aio`."""
    if not isinstance(tls, Tls | bool):
        raise InvalidArgumentError("tls must be True, False or a Tls, such as Tls(ca=FILE)")
    settings = Tls() if tls is True else tls
    target = parse_target(address)
    options = _options(target)
    if settings and settings.server_name:
        options["grpc.default_authority"] = settings.server_name
    arguments = list({**options, **(overrides or {})}.items())
    if settings:
        return secure(target.uri, channel_credentials(settings), arguments)
    return insecure(target.uri, arguments)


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
        "methodConfig": [{"name": [{"service": _SERVICE}], "retryPolicy": _RETRY_POLICY}],
        "loadBalancingConfig": [{"round_robin": {}}],
    }
    # A lone address may be a proxy. It would pass the watch on to one replica, and when that
    # one drained, all of them would seem to be down.
    if target.replicas:
        config["healthCheckConfig"] = {"serviceName": _SERVICE}
    return config
