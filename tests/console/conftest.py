import re

import pytest

from tallystick import Ledger
from tallystick.demo import load_demo
from tests.support.http import application


class Visitor:
    """A browser without a screen: it keeps cookies, and sends the CSRF token of the last page."""

    def __init__(self, app):
        self.client = app.test_client()
        self.csrf = ""

    def get(self, path, **query):
        return self._note(self.client.get(f"/console{path}", query_string=query or None, buffered=True))

    def post(self, path, /, headers=None, **fields):
        data = {"csrf": self.csrf, **fields}
        return self._note(self.client.post(f"/console{path}", data=data, headers=headers))

    def sign_in(self, secret, path="/sign-in"):
        self.get("/sign-in")
        response = self.post(path, key=secret)
        self.get("/sign-in")
        return response

    def _note(self, response):
        if found := re.search(r'name="csrf" value="(\w+)"', response.text):
            self.csrf = found[1]
        return response


@pytest.fixture
def app(login_url):
    with application(login_url("ledger_gateway")) as app:
        yield app


@pytest.fixture
def stranger(app):
    return Visitor(app)


@pytest.fixture
def visit(app, ledger):
    def visit(role, **branches):
        visitor = Visitor(app)
        assert (
            visitor.sign_in(ledger.create_api_key(f"{role}-desk", role, **branches).secret).status_code == 303
        )
        return visitor

    return visit


@pytest.fixture(scope="session")
def demo(server):
    """The demo's URL and a client. It is shared, so a test acts only on cases that no other test needs."""
    with server.database() as url, Ledger(url) as ledger:
        assert load_demo(ledger)
        yield url, ledger


@pytest.fixture(scope="module")
def demo_admin(demo, request):
    url, ledger = demo
    with application(url) as app:
        visitor = Visitor(app)
        visitor.sign_in(ledger.create_api_key(request.node.name, "admin").secret)
        yield visitor
