"""One exception class for each way the ledger refuses a call."""

from typing import Any, ClassVar

import psycopg

from tallystick import exact_json


class LedgerError(Exception):
    """A call failed. `code` is the error's name, and `detail` holds its facts."""

    code: ClassVar[str] = "database_error"
    sqlstate: str | None = None

    def __init__(
        self, message: str, detail: dict[str, Any] | None = None, *, sqlstate: str | None = None
    ) -> None:
        super().__init__(message)
        self.message = message.removeprefix(f"{self.code}: ")
        self.detail = detail or {}
        if sqlstate is not None:
            self.sqlstate = sqlstate

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


class InvalidArgument(LedgerError):
    """An argument is missing, malformed or out of range."""

    code = "invalid_argument"
    sqlstate = "TS001"


class Unbalanced(LedgerError):
    """Debits and credits differ in some currency."""

    code = "unbalanced"
    sqlstate = "TS002"


class AccountNotFound(LedgerError):
    """No account has that name."""

    code = "account_not_found"
    sqlstate = "TS003"


class CurrencyMismatch(LedgerError):
    """The accounts do not hold the currency that the call needs."""

    code = "currency_mismatch"
    sqlstate = "TS004"


class InsufficientFunds(LedgerError):
    """An account would fall below its minimum balance."""

    code = "insufficient_funds"
    sqlstate = "TS005"


class BalanceTooHigh(LedgerError):
    """An account would rise above its maximum balance."""

    code = "balance_too_high"
    sqlstate = "TS006"


class AccountNotActive(LedgerError):
    """An account is frozen or closed."""

    code = "account_not_active"
    sqlstate = "TS007"


class IdempotencyConflict(LedgerError):
    """The key was already used for another request."""

    code = "idempotency_conflict"
    sqlstate = "TS008"


class ConditionFailed(LedgerError):
    """A condition on an account's version or balance does not hold."""

    code = "condition_failed"
    sqlstate = "TS009"


class OverReversal(LedgerError):
    """More would be reversed than was posted."""

    code = "over_reversal"
    sqlstate = "TS010"


class Immutable(LedgerError):
    """History cannot be changed."""

    code = "immutable"
    sqlstate = "TS011"


class NotFound(LedgerError):
    """The transaction, hold or other object does not exist."""

    code = "not_found"
    sqlstate = "TS012"


class HoldNotOpen(LedgerError):
    """The hold was already captured, voided or has expired."""

    code = "hold_not_open"
    sqlstate = "TS013"


class PeriodClosed(LedgerError):
    """The effective time lies in a closed period."""

    code = "period_closed"
    sqlstate = "TS014"


class TooLarge(LedgerError):
    """The request is over one of the ledger's size limits."""

    code = "too_large"
    sqlstate = "TS015"


class AlreadyExists(LedgerError):
    """The name is taken by another definition."""

    code = "already_exists"
    sqlstate = "TS016"


class InvalidState(LedgerError):
    """The object is not in a state that allows the call."""

    code = "invalid_state"
    sqlstate = "TS017"


class RateUnavailable(LedgerError):
    """No usable exchange rate is known."""

    code = "rate_unavailable"
    sqlstate = "TS018"


class Unauthenticated(LedgerError):
    """The API key is missing, unknown, expired or revoked."""

    code = "unauthenticated"
    sqlstate = "TS019"


class PermissionDenied(LedgerError):
    """The database role lacks the right."""

    code = "permission_denied"
    sqlstate = "42501"


class Unavailable(LedgerError):
    """No answer came. The call may or may not have happened: repeat it with the same key."""

    code = "unavailable"


class TransactionConflict(Unavailable):
    """A deadlock or serialization failure. Nothing was written: repeat the whole transaction."""

    code = "transaction_conflict"


class NotInstalled(LedgerError):
    """The database holds no ledger."""

    code = "not_installed"


class MigrationError(LedgerError):
    """The ledger could not be installed or upgraded. The database is as it was."""

    code = "migration_failed"


class ServerError(LedgerError):
    """The embedded PostgreSQL could not be set up, started or stopped."""

    code = "server_failed"


BY_SQLSTATE = {kind.sqlstate: kind for kind in LedgerError.__subclasses__() if kind.sqlstate}
BY_CODE = {kind.code: kind for kind in BY_SQLSTATE.values()}

# PostgreSQL's own conditions, by SQLSTATE or by its two-character class.
_NATIVE: dict[str, type[LedgerError]] = {
    "08": Unavailable,
    "22": InvalidArgument,
    "25006": Unavailable,
    "25P03": Unavailable,
    "25P04": Unavailable,
    "3F000": NotInstalled,
    "40001": TransactionConflict,
    "40P01": TransactionConflict,
    "53": Unavailable,
    "54": TooLarge,
    "55P03": Unavailable,
    "57": Unavailable,
}


def from_database(error: psycopg.Error) -> LedgerError:
    """Give a driver's error its ledger name."""
    state = error.sqlstate
    message = error.diag.message_primary or " ".join(str(error).split())
    kind: type[LedgerError]
    if state:
        kind = BY_SQLSTATE.get(state) or _NATIVE.get(state) or _NATIVE.get(state[:2], LedgerError)
    elif isinstance(error, psycopg.OperationalError | psycopg.InterfaceError):
        kind = Unavailable
    else:
        kind = InvalidArgument if isinstance(error, psycopg.DataError) else LedgerError
    if kind is NotInstalled:
        message += "; run `tallystick migrate`"
    return kind(message, _parse_detail(error.diag.message_detail), sqlstate=state)


def _parse_detail(text: str | None) -> dict[str, Any]:
    if not text:
        return {}
    try:
        detail = exact_json.loads(text)
    except ValueError:
        detail = text
    return detail if isinstance(detail, dict) else {"detail": detail}
