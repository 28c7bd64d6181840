"""The settings of the gRPC channel under both clients."""

import json
from collections.abc import Mapping

DEFAULT_ADDRESS = "127.0.0.1:50051"
DEFAULT_TIMEOUT = 90.0  # seconds: the server's 60 s of solver time, and room to spare

_SERVICE_CONFIG = {
    "methodConfig": [
        {
            "name": [{"service": "fairalloc.v1.AllocationService"}],
            "retryPolicy": {
                "maxAttempts": 5,
                "initialBackoff": "0.05s",
                "maxBackoff": "1s",
                "backoffMultiplier": 2,
                "retryableStatusCodes": ["UNAVAILABLE"],
            },
        }
    ]
}


def options(overrides: Mapping[str, int | str] | None) -> list[tuple[str, int | str]]:
    defaults: dict[str, int | str] = {
        "grpc.service_config": json.dumps(_SERVICE_CONFIG),
        "grpc.max_receive_message_length": -1,
        # gRPC retries only the requests that it has kept, by default up to 256 KiB.
        "grpc.per_rpc_retry_buffer_size": 128 << 20,
        # The default of two minutes would outlast a server's restart by many scheduling cycles.
        "grpc.initial_reconnect_backoff_ms": 100,
        "grpc.max_reconnect_backoff_ms": 1000,
    }
    return list({**defaults, **(overrides or {})}.items())
