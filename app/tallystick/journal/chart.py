"""The accounts and currencies that a journal names."""

import unicodedata
from collections.abc import Mapping

from tallystick.journal.model import Account
from tallystick.tabular.currencies import currency_code
from tallystick.tabular.errors import AmbiguousFile, UnreadableFile, quoted

KINDS = ("asset", "liability", "equity", "revenue", "expense")
_MAX_NAME_LENGTH = 255
_TOP_SEGMENTS = {
    "asset": "asset", "assets": "asset", "liability": "liability", "liabilities": "liability",
    "equity": "equity", "equities": "equity", "income": "revenue", "incomes": "revenue",
    "revenue": "revenue", "revenues": "revenue", "expense": "expense", "expenses": "expense",
}  # fmt: skip


class Chart:
    """Collects accounts as rows name them."""

    def __init__(
        self,
        scales: Mapping[str, int],
        currency: str | None,
        kinds: Mapping[str, str],
        commodities: Mapping[str, str],
        existing: Mapping[str, str],
    ) -> None:
        self.accounts: dict[str, Account] = {}
        self._scales = scales
        self._existing = existing
        self._default = currency and self._known("--currency", currency)
        self._stated = {sign: self._known("--commodity", code) for sign, code in commodities.items()}
        self._resolved = dict(self._stated)
        self._kinds = dict(_TOP_SEGMENTS)
        for segment, kind in kinds.items():
            if kind.lower() not in _TOP_SEGMENTS:
                raise UnreadableFile(f"--kind: {quoted(kind)} is not one of {', '.join(KINDS)}")
            self._kinds[unicodedata.normalize("NFC", segment).casefold()] = _TOP_SEGMENTS[kind.lower()]

    def _known(self, flag: str, code: str) -> str:
        if found := next((name for name in (code, code.upper()) if name in self._scales), None):
            return found
        raise UnreadableFile(f"{flag}: the ledger has no currency {quoted(code)}")

    def currency(self, line: int, written: str) -> str:
        """The ledger's code for a commodity as the file writes it, or leaves it out."""
        if written not in self._resolved:
            self._resolved[written] = self._resolve(line, written)
        return self._resolved[written]

    def _resolve(self, line: int, written: str) -> str:
        named = [code for code in (written, written.upper(), currency_code(written)) if code in self._scales]
        is_sign = not (written.isalnum() and (len(written) > 2 or written.isupper()))
        if named:
            code = named[0]
        elif written and not is_sign:
            raise UnreadableFile(
                f"line {line}: the ledger has no currency {quoted(written)}; add it with "
                "ledger.create_currency, or map it with --commodity NAME=CODE"
            )
        elif self._default:
            code = self._default
        else:
            fault = f"{quoted(written)} stands for several currencies" if written else "no currency is given"
            raise AmbiguousFile(f"line {line}: {fault}", "--currency")
        # "$" beside "€" or "¥" must not fall into one currency merely because that is the default.
        for other, taken in self._resolved.items():
            signs = [sign for sign in (written, other) if sign and sign.upper() != code]
            vague = next((sign for sign in signs if not currency_code(sign)), None)
            if vague and taken == code and len(signs) == 2 and other not in self._stated:
                doubt = f"line {line}: {quoted(written)} and {quoted(other)} would both be {code}"
                raise AmbiguousFile(doubt, "--commodity", [f"{vague}=CODE"])
        return code

    def account(self, line: int, written: str, currency: str) -> str:
        """The account's name, once it is known to be one that the ledger can open in this currency."""
        # One system composes accents and another does not; both mean the same account.
        name = written if written in self._existing else unicodedata.normalize("NFC", written)
        if name not in self.accounts:
            _check_name(line, name)
            self.accounts[name] = Account(name, currency, self._kind(line, name), line)
        first = self.accounts[name]
        if first.currency != currency:
            raise UnreadableFile(
                f"line {line}: {quoted(name)} is in {currency} here and in {first.currency} on line "
                f"{first.line}; an account has one currency, so give each its own"
            )
        return name

    def _kind(self, line: int, name: str) -> str:
        top = name.partition(":")[0].strip()
        if kind := self._existing.get(name) or self._kinds.get(top.casefold()):
            return kind
        raise UnreadableFile(
            f"line {line}: {quoted(top)} does not say what kind of account it is; settle it with "
            f"--kind {quoted(top + '=KIND')}, where KIND is one of {', '.join(KINDS)}"
        )


def _check_name(line: int, name: str) -> None:
    if not name:
        raise UnreadableFile(f"line {line}: the row has an amount but no account")
    if len(name) > _MAX_NAME_LENGTH:
        fault = f"is longer than {_MAX_NAME_LENGTH} characters"
    elif any(unicodedata.category(char) in ("Cc", "Zl", "Zp") for char in name):
        fault = "holds a control character"
    elif not all(segment.strip() for segment in name.split(":")):
        fault = "has an empty segment"
    else:
        return
    raise UnreadableFile(f"line {line}: the account name {quoted(name)} {fault}")
