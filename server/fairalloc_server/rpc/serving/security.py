"""TLS and bearer tokens."""

import hashlib
import hmac
import ssl
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn

import grpc

from fairalloc_server.rpc.contract.errors import UnauthenticatedError
from fairalloc_server.rpc.settings import Settings, StartError


def server_credentials(settings: Settings) -> grpc.ServerCredentials | None:
    cert, key, client_ca = settings.tls_cert, settings.tls_key, settings.tls_client_ca
    if not (cert or key or client_ca):
        return None
    if not (cert and key):
        raise StartError("TLS needs both --tls-cert and --tls-key")

    def refuse_password() -> NoReturn:
        raise StartError(f"--tls-key: {key} is encrypted, which gRPC does not support")

    # gRPC would only say that it can't bind, so let the ssl module find what is wrong.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    problem = f"--tls-cert and --tls-key: {cert} and {key} are no PEM certificate and its key"
    try:
        context.load_cert_chain(cert, key, refuse_password)
        if client_ca:
            problem = f"--tls-client-ca: {client_ca} holds no PEM certificate"
            context.load_verify_locations(client_ca)
    except OSError as error:
        raise StartError(f"{problem} ({error.strerror})") from None
    return grpc.ssl_server_credentials(
        [(Path(key).read_bytes(), Path(cert).read_bytes())],
        root_certificates=Path(client_ca).read_bytes() if client_ca else None,
        require_client_auth=bool(client_ca),
    )


class Tokens:
    """Only digests are kept, so that every comparison is of one length and takes one time."""

    def __init__(self, file: str) -> None:
        try:
            content = Path(file).read_bytes()
        except OSError as error:
            raise StartError(f"--token-file: cannot read {file}: {error.strerror}") from None
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        self._digests = []
        for number, line in enumerate(content.decode(encoding, "replace").splitlines(), 1):
            if not (token := line.strip()) or token.startswith("#"):
                continue
            if not (token.isascii() and token.isprintable()) or " " in token:
                raise StartError(f"{file}:{number}: a token is printable ASCII without spaces")
            self._digests.append(_digest(token))
        if not self._digests:
            raise StartError(f"--token-file: {file} holds no token")

    def check(self, metadata: Iterable[Any]) -> None:
        header = next((value for key, value in metadata if key == "authorization"), "")
        scheme, _, token = header.partition(" ")
        if scheme.lower() != "bearer":
            raise UnauthenticatedError("this server needs a bearer token")
        offered = _digest(token.strip())
        if not sum(hmac.compare_digest(offered, known) for known in self._digests):
            raise UnauthenticatedError("the bearer token is not valid")


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


class ReflectionGuard(grpc.ServerInterceptor):
    """Our own methods check tokens themselves, to log the refusal. Health needs none."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens

    def intercept_service(self, continuation: Callable[[Any], Any], details: Any) -> Any:
        if details.method.startswith("/grpc.reflection."):
            try:
                self._tokens.check(details.invocation_metadata)
            except UnauthenticatedError as error:
                reason = str(error)
                return grpc.stream_stream_rpc_method_handler(
                    lambda _, context: context.abort(grpc.StatusCode.UNAUTHENTICATED, reason)
                )
        return continuation(details)
