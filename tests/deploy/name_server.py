"""A DNS server on loopback that stands in for a headless Service."""

import socket
import struct
from contextlib import contextmanager
from socketserver import BaseRequestHandler, UDPServer
from threading import Thread

_HEADER_BYTES = 12
_TYPE_A = b"\0\1"


def _answer(query, hosts):
    name_end = query.index(0, _HEADER_BYTES) + 1
    question = query[_HEADER_BYTES : name_end + 4]
    records = [
        # A pointer to the question's name, type A, class IN, no time to live, four bytes.
        struct.pack("!HHHIH", 0xC000 | _HEADER_BYTES, 1, 1, 0, 4) + socket.inet_aton(host)
        for host in (hosts if query[name_end : name_end + 2] == _TYPE_A else [])
    ]
    header = query[:2] + struct.pack("!5H", 0x8180, 1, len(records), 0, 0)
    return header + question + b"".join(records)


@contextmanager
def name_server(hosts):
    """Yields its address. Every name resolves to whatever the list `hosts` holds at the time."""

    class Handler(BaseRequestHandler):
        def handle(self):
            query, connection = self.request
            connection.sendto(_answer(query, list(hosts)), self.client_address)

    with UDPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()
