"""One address or several, as the single target that a gRPC channel takes."""

import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass

from fairalloc._errors import InvalidArgumentError, UnavailableError

_HOST_PORT = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<host>[^\s:/\[\]]+)):(?P<port>[0-9]{1,5})")
_REPLICA_SCHEMES = ("dns:", "ipv4:", "ipv6:")


@dataclass(frozen=True)
class Target:
    """Where a channel connects.

    Attributes:
        replicas: Whether the caller named several servers, and not one server or proxy.
        authority: The host name that TLS and HTTP/2 use for a list of addresses.
    """

    uri: str
    replicas: bool
    authority: str | None = None


def parse_target(address: str | Sequence[str]) -> Target:
    text = (address if isinstance(address, str) else ",".join(address)).strip()
    if not text:
        raise InvalidArgumentError("no address was given")
    if "," not in text or text.startswith(("ipv4:", "ipv6:")):
        return Target(text, replicas=text.startswith(_REPLICA_SCHEMES))

    entries = [entry.strip() for entry in text.split(",")]
    endpoints = dict.fromkeys(endpoint for entry in entries for endpoint in _resolve(entry))
    if any(":" in ip for ip, _ in endpoints):
        # gRPC takes a list of one IP version, so IPv4 addresses are written as IPv6.
        uri = "ipv6:" + ",".join(
            f"[{ip if ':' in ip else f'::ffff:{ip}'}]:{port}" for ip, port in endpoints
        )
    else:
        uri = "ipv4:" + ",".join(f"{ip}:{port}" for ip, port in endpoints)
    return Target(uri, replicas=True, authority=entries[0])


def _resolve(entry: str) -> list[tuple[str, int]]:
    """gRPC resolves one name or takes a list of IP addresses, but not a list of names."""
    match = _HOST_PORT.fullmatch(entry)
    if not match or not 0 < (port := int(match["port"])) < 1 << 16:
        raise InvalidArgumentError(f"each of several addresses must be HOST:PORT, not {entry!r}")
    try:
        found = socket.getaddrinfo(match["ipv6"] or match["host"], port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise UnavailableError(f"cannot resolve {entry}: {error}") from None
    return [(str(endpoint[0]), port) for *_, endpoint in found]
