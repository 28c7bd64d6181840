"""HOST:PORT, and making sure that it is free."""

import ipaddress
import socket
from typing import NamedTuple

from fairalloc_server.rpc.settings import StartError


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        host, _, port = text.rpartition(":")
        bracketed = host.startswith("[") and host.endswith("]")
        if not host or (":" in host and not bracketed) or not port.isdecimal() or int(port) > 65535:
            raise ValueError(
                f"expected HOST:PORT, such as 0.0.0.0:50051 or [::]:50051, not {text!r}"
            )
        return cls(host.strip("[]"), int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def local(self) -> "Address":
        """Where to reach this address from its own machine."""
        return self._replace(host="127.0.0.1") if self.host in ("0.0.0.0", "::") else self


def claim(address: Address) -> Address:
    """The address with a real port in place of 0, if nobody listens there yet.

    Workers share their port through SO_REUSEPORT, and would silently share it with another
    server too. A bind without that option fails if there is one, and unlike gRPC says why.
    """
    try:
        family, _, _, _, target = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(target)
            return address._replace(port=probe.getsockname()[1])
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise StartError(f"cannot listen on {address}: {reason}") from None
