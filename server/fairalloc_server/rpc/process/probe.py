"""`fairalloc-server --check`: asking the server in the same container for its health."""

import socket
import ssl
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from fairalloc_server.rpc.serving.addresses import Address
from fairalloc_server.rpc.settings import Settings

_TIMEOUT = 4  # seconds


def health_problem(settings: Settings) -> str | None:
    """What is wrong, or None if the server is SERVING."""
    address = Address.parse(settings.health_address or settings.address).local
    hint = "; with TLS, a --health-address is surest" if settings.tls_cert else ""
    try:
        with _channel(settings, address) as channel:
            stub: Any = health_pb2_grpc.HealthStub(channel)
            status = stub.Check(health_pb2.HealthCheckRequest(), timeout=_TIMEOUT).status
    except grpc.RpcError as error:
        return f"no answer from {address}: {error.code().name}{hint}"
    except OSError as error:
        return f"no answer from {address}: {error}{hint}"
    name = health_pb2.HealthCheckResponse.ServingStatus.Name(status)
    return None if name == "SERVING" else f"{address} is {name}"


def _channel(settings: Settings, address: Address) -> grpc.Channel:
    options: list[tuple[str, Any]] = [("grpc.enable_http_proxy", 0)]
    cert, key = settings.tls_cert, settings.tls_key
    if settings.health_address or not (cert and key):
        return grpc.insecure_channel(str(address), options)
    # The server's own certificate is all there is to trust, and to show if one is asked for.
    chain = Path(cert).read_bytes()
    credentials = grpc.ssl_channel_credentials(chain, Path(key).read_bytes(), chain)
    options.append(("grpc.ssl_target_name_override", _certified_name(address, cert, key)))
    return grpc.secure_channel(str(address), credentials, options)


def _certified_name(address: Address, cert: str, key: str) -> str:
    """A name that the certificate is valid for, which loopback seldom is."""
    context = ssl.create_default_context(cafile=cert)
    context.check_hostname = False
    context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
    context.load_cert_chain(cert, key)
    context.set_alpn_protocols(["h2"])
    with socket.create_connection(address, _TIMEOUT) as plain, context.wrap_socket(plain) as secure:
        described: Any = secure.getpeercert()
    names = [name.replace("*", "any") for _, name in described.get("subjectAltName", ())]
    return str(names[0]) if names else address.host
