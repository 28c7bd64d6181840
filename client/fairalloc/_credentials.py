"""How a client checks the server, and proves who it is."""

import os
import re
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn, TypeAlias

import grpc

from fairalloc._errors import InvalidArgumentError

File: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Tls:
    """TLS settings. The files are PEM, and are read when a client is made.

    Attributes:
        ca: The authorities that may sign the server's certificate; None for the system's.
        cert: The client's certificate chain, for mutual TLS.
        key: Its private key, not encrypted.
        server_name: The name that the server's certificate must bear; None for the host of the
            first address.
    """

    ca: File | None = None
    cert: File | None = None
    key: File | None = None
    server_name: str | None = None

    def __post_init__(self) -> None:
        if (self.cert is None) != (self.key is None):
            raise InvalidArgumentError("mutual TLS needs both a certificate and its key")


def channel_credentials(tls: Tls) -> grpc.ChannelCredentials:
    """gRPC takes any bytes and later fails as if the server were down, so `ssl` checks them."""
    roots = _system_roots() if tls.ca is None else _read_certificates(tls.ca, "CA file")
    if tls.cert is None or tls.key is None:
        return grpc.ssl_channel_credentials(roots)

    def refuse_password() -> NoReturn:
        raise InvalidArgumentError(f"the TLS key {tls.key} is encrypted, which gRPC can't read")

    chain, key = _read_certificates(tls.cert, "certificate"), _read(tls.key, "key")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(tls.cert, tls.key, refuse_password)
    except ssl.SSLError:
        raise InvalidArgumentError(f"{tls.key} is not the PEM key of {tls.cert}") from None
    return grpc.ssl_channel_credentials(roots, key, chain)


def token_metadata(token: str | None) -> tuple[tuple[str, str], ...]:
    """Plain metadata, as gRPC's call credentials refuse to travel to a sidecar without TLS."""
    if token is None:
        return ()
    # gRPC's own complaint about a bad header would quote the token.
    if not isinstance(token, str) or not re.fullmatch(r"[!-~]+", token):
        raise InvalidArgumentError(
            "a token must be a non-empty string of printable ASCII, with no space or newline"
        )
    return (("authorization", f"Bearer {token}"),)


def _system_roots() -> bytes | None:
    """None leaves gRPC to the roots that it ships, on systems that keep theirs in no one file."""
    bundle = ssl.get_default_verify_paths().cafile
    return _read(bundle, "CA file") if bundle else None


def _read_certificates(file: File, role: str) -> bytes:
    pem = _read(file, role)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(file)
    except ssl.SSLError:
        raise InvalidArgumentError(f"the TLS {role} {file} holds no PEM certificate") from None
    return pem


def _read(file: File, role: str) -> bytes:
    # Otherwise the error below would quote a private key as a file's name.
    if "-----BEGIN" in str(file):
        raise InvalidArgumentError(f"the TLS {role} must be a file's path, not its contents")
    try:
        return Path(file).read_bytes()
    except OSError as error:
        raise InvalidArgumentError(f"cannot read the TLS {role} {file}: {error.strerror}") from None
