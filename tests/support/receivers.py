"""Loopback servers that take what a worker sends: HTTP, SMTP and Kafka."""

import email
import email.policy
import ipaddress
import json
import logging
import ssl
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tallystick.embedded import free_port


def loopback_certificate(folder):
    """A server's TLS context for 127.0.0.1, and the file that a client needs to trust it."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "loopback")])
    day, now = timedelta(days=1), datetime.now(UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    public, private = folder / "loopback.crt", folder / "loopback.key"
    public.write_bytes(certificate.public_bytes(pem))
    private.write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(public, private)
    return context, public


@dataclass
class Request:
    path: str
    headers: dict
    body: bytes
    status: int | None = None

    @property
    def json(self):
        return json.loads(self.body)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        length = int(self.headers["Content-Length"])
        body = self.rfile.read(length)
        if len(body) < length:
            return
        request = Request(self.path, {name.lower(): value for name, value in self.headers.items()}, body)
        self.server.requests.append(request)
        answer = self.server.answer(request)
        if answer is None:
            self.server.closing.wait()
            self.close_connection = True
            return
        request.status, content, *headers = answer
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(request.status)
        for name, value in [("Content-Length", len(content)), *headers]:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *arguments):
        pass


class HttpReceiver(ThreadingHTTPServer):
    """`answer(request)` gives (status, body, *headers), or None to leave the caller waiting."""

    def __init__(self, answer=lambda request: (200, b""), tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls is not None:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.answer = answer
        self.requests = []
        self.closing = threading.Event()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *exception):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """Senders are killed in the middle of requests on purpose."""

    @property
    def accepted(self):
        return [request.json for request in self.requests.copy() if request.status == 200]


class Mailbox:
    """An SMTP server. With `tls` it demands STARTTLS, and then `login`, a (user, password)."""

    def __init__(self, tls=None, login=None):
        self.messages = []
        self.recipients = []
        self.port = free_port()
        self._login = login
        secured = {"tls_context": tls, "require_starttls": True, "auth_required": True} if tls else {}
        self._controller = Controller(
            self, "127.0.0.1", self.port, ready_timeout=60, authenticator=self._authenticate, **secured
        )

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *exception):
        self._controller.stop()

    def _authenticate(self, server, session, envelope, mechanism, given):
        return AuthResult(
            success=(given.login.decode(), given.password.decode()) == self._login, handled=False
        )

    async def handle_DATA(self, server, session, envelope):
        self.recipients.append(envelope.rcpt_tos)
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


class KafkaCluster:
    """librdkafka's built-in mock brokers, which speak the real protocol on loopback."""

    def __init__(self):
        self._host = Producer({"test.mock.num.brokers": 3, "logger": logging.getLogger("rdkafka")})
        brokers = self._host.list_topics(timeout=60).brokers.values()
        self.servers = ",".join(f"{broker.host}:{broker.port}" for broker in brokers)

    @contextmanager
    def reader(self, topic):
        """Yields a function that returns all the messages so far, each partition's in order."""
        partitions = self._host.list_topics(topic, timeout=60).topics[topic].partitions
        consumer = Consumer({"bootstrap.servers": self.servers, "group.id": "test", "fetch.wait.max.ms": 20})
        consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in partitions])
        messages = []

        def read():
            messages.extend(message for message in consumer.consume(10000, 0.05) if not message.error())
            return messages

        try:
            yield read
        finally:
            consumer.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._host = None
