"""A closed-loop HTTP load on loopback, light enough to share the cores with what it measures."""

import re
import selectors
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from tallystick.bench.figures import Run
from tallystick.errors import ServerError

_LENGTH = re.compile(rb"\r\ncontent-length: (\d+)", re.IGNORECASE)
_PATIENCE_SECONDS = 60


@dataclass
class _Exchange:
    sent_at: float = 0
    received: bytes = b""

    def is_complete(self) -> bool:
        head, ended, body = self.received.partition(b"\r\n\r\n")
        length = _LENGTH.search(head)
        if not ended or (length and len(body) < int(length[1])):
            return False
        if not (length and head.startswith(b"HTTP/1.1 20")):
            raise ServerError(f"the server refused the load: {self.received[:600].decode(errors='replace')}")
        return True


def drive(
    port: int, make_request: Callable[[], bytes], connections: int, seconds: float, items: int = 1
) -> Run:
    """Keep one request in flight on each connection until the time is up. Any refusal ends the run."""
    latencies = []
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        links = [
            stack.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in range(connections)
        ]
        start = time.perf_counter()
        for link in links:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            selector.register(link, selectors.EVENT_READ, (link, _Exchange(time.perf_counter())))
            link.sendall(make_request())
        while selector.get_map():
            ready = selector.select(_PATIENCE_SECONDS)
            if not ready:
                raise ServerError("the server stopped answering")
            for key, _ in ready:
                link, exchange = key.data
                if not (data := link.recv(1 << 20)):
                    raise ServerError("the server closed a connection")
                exchange.received += data
                if not exchange.is_complete():
                    continue
                now = time.perf_counter()
                latencies.append((now - exchange.sent_at) * 1000)
                if now - start >= seconds:
                    selector.unregister(link)
                else:
                    exchange.sent_at, exchange.received = now, b""
                    link.sendall(make_request())
        return Run(len(latencies) * items, time.perf_counter() - start, latencies)
