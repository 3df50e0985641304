"""A small Stripe on loopback that lists balance transactions.

with FakeStripe() as stripe:
    stripe.add(amount=1000, fee=59, created=moment)
    read_stripe(stripe.api_key, start, end, base_url=stripe.url)
"""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

HANG_UP = "hang up"


class FakeStripe:
    api_key = "sk_test_fake"

    def __init__(self):
        self.transactions = []
        self.requests = []
        """The query and headers of each request received."""
        self.script = []
        """How to answer the next requests: None as usual, an HTTP status, HANG_UP, or a body as bytes."""
        self.retry_after = None
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.stripe = self
        self._thread = threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_error):
        self._server.shutdown()
        self._server.server_close()
        self._thread.join()

    def add(self, *, amount, created, fee=0, **fields):
        """Add a balance transaction; by default a charge in US dollars. `created` is a datetime."""
        number = len(self.transactions) + 1
        transaction = {
            "id": f"txn_{number}",
            "object": "balance_transaction",
            "amount": amount,
            "fee": fee,
            "net": amount - fee,
            "currency": "usd",
            "created": int(created.timestamp()),
            "description": None,
            "source": f"ch_{number}",
            "status": "available",
            "type": "charge",
        } | fields
        self.transactions.append(transaction)
        return transaction

    def page(self, query):
        start, end = int(query.get("created[gte]", 0)), int(query.get("created[lt]", 2**62))
        found = [item for item in self.transactions if start <= item["created"] < end]
        found = sorted(found, key=lambda item: item["created"])[::-1]
        if "starting_after" in query:
            found = found[[item["id"] for item in found].index(query["starting_after"]) + 1 :]
        limit = min(int(query.get("limit", 10)), 100)
        return {"object": "list", "data": found[:limit], "has_more": len(found) > limit}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        stripe = self.server.stripe
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        stripe.requests.append((query, self.headers))
        step = stripe.script.pop(0) if stripe.script else None
        key = self.headers.get("Authorization", "").removeprefix("Bearer ")
        if step == HANG_UP:
            return
        if isinstance(step, bytes):
            self._answer(200, step)
        elif step:
            self._refuse(step, "Scripted failure")
        elif key != stripe.api_key:
            self._refuse(401, f"Invalid API Key provided: {key}")
        elif url.path != "/v1/balance_transactions":
            self._refuse(404, "Unrecognized request URL")
        else:
            self._answer(200, json.dumps(stripe.page(query)).encode())

    def _refuse(self, status, message):
        kind = "api_error" if status >= 500 else "invalid_request_error"
        self._answer(status, json.dumps({"error": {"type": kind, "message": message}}).encode())

    def _answer(self, status, body):
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        if status == 429 and self.server.stripe.retry_after:
            self.send_header("Retry-After", str(self.server.stripe.retry_after))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_arguments):
        """Requests are kept in `requests`, not printed."""
