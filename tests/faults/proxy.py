"""A loopback TCP proxy that can hang up on a client just as its answer arrives."""

import select
import socket
import socketserver
import threading
from contextlib import suppress

from tests.faults.load import KEY_PREFIX

# ReadyForQuery outside a transaction follows the commit. So does any 2xx of the HTTP layer.
POSTGRESQL_COMMITTED = b"Z\0\0\0\x05I"
HTTP_COMMITTED = b"HTTP/1.1 20"


class Proxy(socketserver.ThreadingTCPServer):
    """While `cutting` is set, every third answer to a request of the load is dropped with its connection."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, target_port, committed):
        super().__init__(("127.0.0.1", 0), _Link)
        self.port = self.server_address[1]
        self.target_port, self.committed = target_port, committed
        self.cutting = False
        self._answers = 0

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def cuts_this_one(self):
        self._answers += 1
        return self.cutting and self._answers % 3 == 0


class _Link(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.target_port)) as target:
            self._carry(self.request, target)

    def _carry(self, client, target):
        poller, asked = select.poll(), False
        for end in (client, target):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            poller.register(end, select.POLLIN)
        while True:
            for descriptor, _ in poller.poll():
                source, sink = (client, target) if descriptor == client.fileno() else (target, client)
                if not (data := source.recv(65536)):
                    return
                if source is client:
                    asked = asked or KEY_PREFIX.encode() in data
                elif asked and self.server.committed in data:
                    asked = False
                    if self.server.cuts_this_one():
                        return
                sink.sendall(data)
