"""Signing in and out, and the checks that every request passes.

The cookie holds a random token. The database holds the token's hash and the API key encrypted under the
token, so there is no server secret to configure, share between processes or leak.
"""

import hashlib
import hmac
import re
import secrets
from dataclasses import dataclass
from typing import Any, cast

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from flask import Blueprint, Response, abort, g, make_response, redirect, render_template, request, url_for

from tallystick import Ledger
from tallystick.errors import Unauthenticated

COOKIE = "tallystick_console"
MAX_BODY_BYTES = 16 << 20
STATEMENT_TIMEOUT = "60s"
# Each token encrypts one message, once, so a fixed nonce is safe.
_NONCE = bytes(12)

pages = Blueprint("sessions", __name__)


@dataclass(frozen=True)
class Visitor:
    name: str
    role: str
    branches: list[str] | None
    ledger: Ledger

    def seems(self, role: str) -> bool:
        """Whether to offer a form. PostgreSQL decides whether its act is allowed."""
        return self.role in (role, "admin")


def books() -> Ledger:
    """The ledger, under the signed-in key's role and branches."""
    return cast(Visitor, g.visitor).ledger


def csrf_token() -> str:
    return _derive(g.token, "csrf").hex()


def admit() -> Response | None:
    """Identify the visitor. Answers in the page's stead if they must sign in first."""
    if request.endpoint == "console.static":
        return None
    request.max_content_length = request.max_form_memory_size = MAX_BODY_BYTES
    presented = request.cookies.get(COOKIE, "")
    known = re.fullmatch(r"[\w-]{43}", presented, re.ASCII)
    g.token = presented if known else secrets.token_urlsafe(32)
    g.visitor = _resume(presented) if known else None
    if g.visitor is None and request.endpoint != "console.sessions.sign_in":
        return to_sign_in()
    if request.method not in ("GET", "HEAD", "OPTIONS"):
        foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none")
        if foreign or not hmac.compare_digest(request.form.get("csrf", "").encode(), csrf_token().encode()):
            abort(403, "This form is out of date, or came from another site. Reload the page and try again.")
    return None


def to_sign_in() -> Response:
    wanted = request.script_root + request.full_path.removesuffix("?") if request.method == "GET" else None
    return go("sessions.sign_in", next=wanted)


def go(page: str, **arguments: Any) -> Response:
    return make_response(redirect(url_for(f"console.{page}", **arguments), 303))


@pages.route("/sign-in", methods=["GET", "POST"])
def sign_in() -> Response:
    if request.method != "POST":
        return _with_cookie(make_response(render_template("console/sign_in.html")), g.token)
    token = secrets.token_urlsafe(32)
    try:
        _open(token, request.form.get("key", "").strip())
    except Unauthenticated:
        error = "That API key is unknown, expired or revoked."
        return make_response(render_template("console/sign_in.html", error=error), 401)
    _close(g.token)
    home, wanted = url_for("console.overview.index"), request.args.get("next", "")
    target = wanted if wanted.startswith(home) and wanted.isprintable() else home
    return _with_cookie(make_response(redirect(target, 303)), token)


@pages.post("/sign-out")
def sign_out() -> Response:
    _close(g.token)
    return _with_cookie(go("sessions.sign_in"), secrets.token_urlsafe(32))


def _derive(token: str, purpose: str) -> bytes:
    return hmac.digest(token.encode(), purpose.encode(), "sha256")


def _acting(role: str, key: str) -> Ledger:
    settings = {"role": f"ledger_{role}", "tallystick.api_key": key, "statement_timeout": STATEMENT_TIMEOUT}
    return cast(Ledger, g.gateway).with_settings(settings)


def _open(token: str, key: str) -> None:
    if not re.fullmatch(r"[!-~]{1,512}", key):
        raise Unauthenticated("this is not an API key")
    sealed = AESGCM(_derive(token, "seal")).encrypt(_NONCE, key.encode(), None)
    _acting("reader", key).call("open_console_session", token_hash=_derive(token, "id"), sealed_key=sealed)


def _close(token: str) -> None:
    _acting("reader", "").call("close_console_session", token_hash=_derive(token, "id"))


def _resume(token: str) -> Visitor | None:
    for row in _acting("reader", "").rows("resume_console_session", token_hash=_derive(token, "id")):
        try:
            key = AESGCM(_derive(token, "seal")).decrypt(_NONCE, row["sealed_key"], None).decode()
        except (InvalidTag, UnicodeDecodeError):
            return None
        # Whoever holds a key and a database login can store any text. An empty one would mean no key at all.
        if not hmac.compare_digest(hashlib.sha256(key.encode()).digest(), row["secret_hash"]):
            return None
        # Signing out must work whatever else the key is doing.
        if request.endpoint != "console.sessions.sign_out":
            g.throttle(key.encode())
        role = row["role"].removeprefix("ledger_")
        return Visitor(row["name"], role, row["read_branches"], _acting(role, key))
    return None


def _with_cookie(response: Response, token: str) -> Response:
    secure = request.is_secure or request.headers.get("X-Forwarded-Proto") == "https"
    path = url_for("console.overview.index").removesuffix("/")
    response.set_cookie(COOKIE, token, path=path, secure=secure, httponly=True, samesite="Lax")
    return response
