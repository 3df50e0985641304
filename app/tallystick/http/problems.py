"""Errors as RFC 9457 problem documents."""

from http import HTTPStatus

from tallystick import exact_json
from tallystick.errors import InvalidArgument, LedgerError, TooLarge

MEDIA_TYPE = "application/problem+json"

STATUS_BY_CODE = {
    "invalid_argument": 400,
    "unauthenticated": 401,
    "permission_denied": 403,
    "account_not_found": 404,
    "not_found": 404,
    "method_not_allowed": 405,
    "idempotency_conflict": 409,
    "already_exists": 409,
    "condition_failed": 409,
    "hold_not_open": 409,
    "invalid_state": 409,
    "immutable": 409,
    "too_large": 413,
    "unbalanced": 422,
    "currency_mismatch": 422,
    "insufficient_funds": 422,
    "balance_too_high": 422,
    "account_not_active": 422,
    "over_reversal": 422,
    "period_closed": 422,
    "rate_unavailable": 422,
    "rate_limited": 429,
    "unavailable": 503,
    "transaction_conflict": 503,
    "not_installed": 503,
}


class MethodNotAllowed(LedgerError):
    code = "method_not_allowed"


class RateLimited(LedgerError):
    code = "rate_limited"


class InternalError(LedgerError):
    code = "internal_error"


def invalid(field: str, complaint: str) -> InvalidArgument:
    field = _printable(field)
    return InvalidArgument(f"{field} {complaint}", {"field": field})


def too_large(field: str, complaint: str) -> TooLarge:
    field = _printable(field)
    return TooLarge(f"{field} {complaint}", {"field": field})


def document(error: LedgerError, request_id: str) -> tuple[int, str, dict[str, str]]:
    """The status, body and headers that report an error."""
    status = STATUS_BY_CODE.get(error.code, 500)
    # The facts get a member of their own: an account's "status" must not replace the document's.
    facts = {name: value for name, value in error.detail.items() if name != "error"}
    body = {
        "type": f"/docs#{error.code}",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "code": error.code,
        "detail": error.message,
        "field": facts.pop("field", None),
        "facts": facts,
        "request_id": request_id,
    }
    headers = {}
    if status == 401:
        headers["WWW-Authenticate"] = "Bearer"
    elif status in (429, 503):
        headers["Retry-After"] = str(facts.get("retry_after", 1))
    return status, exact_json.dumps(body) + "\n", headers


def _printable(field: str) -> str:
    return field[:260].encode(errors="backslashreplace").decode()
