"""Imports a statement into a source, all of it or none."""

import datetime as dt
import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from tallystick.client import Ledger
from tallystick.client.reconciliation import StatementFacts
from tallystick.client.reconciliation_rows import ImportResult, Source
from tallystick.errors import InvalidArgument
from tallystick.statements import Balance, Line, Statement, TableOptions, line_identities, read_statement
from tallystick.tabular.errors import UnreadableFile, quoted

Part = TypeVar("Part", Line, Balance)

# One jsonb value holds 256 MiB at most, and takes several times its size to parse.
PART_CHARACTERS = 16_000_000
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def read_for_source(source: Source, data: bytes, options: TableOptions | None = None) -> Statement:
    """What importing a file would take from it. `options` override those saved with the source."""
    if source.kind != "bank":
        raise InvalidArgument(f"source {source.name} is fetched from Stripe, and takes no files")
    statement = read_statement(data, TableOptions.from_json(_answers(source, options)))
    own = _own_account(source, statement)
    currencies = {part.currency for part in _parts(own)}
    if currencies and not currencies & {source.currency, ""}:
        raise UnreadableFile(
            f"The file is in {_listed(currencies)}, but source {source.name} is in {source.currency}."
        )
    return own_currency(source, own)


def import_file(
    ledger: Ledger,
    source_name: str,
    data: bytes,
    name: str | None = None,
    options: TableOptions | None = None,
) -> ImportResult:
    """Import a statement file. Options that it was read with are saved with the source for next time."""
    ledger.require_reconciler()
    source = ledger.get_source(source_name)
    statement = read_for_source(source, data, options)
    facts = facts_of(source, statement)
    facts["name"] = name and _storable(name)[:255]
    facts["digest"] = digest_of(data)
    if source.external_account is None:
        facts["external_account"] = _storable(min(_accounts(statement), default=""))

    def work(session: Ledger) -> ImportResult:
        if (answers := _answers(source, options)) != source.table_options:
            session.update_source(source.name, "Answers given with an import", table_options=answers)
        return store(session, source, statement, facts)

    return ledger.run(work, repeatable=True)


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def zone_of(source: Source) -> ZoneInfo:
    try:
        return ZoneInfo(source.time_zone)
    except ZoneInfoNotFoundError:
        raise InvalidArgument(
            f"this machine does not know the zone {source.time_zone}; install tzdata"
        ) from None


def day_start(day: dt.date, source: Source) -> dt.datetime:
    return dt.datetime.combine(day, dt.time(), zone_of(source))


def facts_of(source: Source, statement: Statement) -> StatementFacts:
    """The span and balances that a statement of one account and currency gives."""
    facts = StatementFacts(format=statement.format, warnings=tuple(map(_storable, statement.warnings)))
    days = {line.date for line in statement.lines}
    first_days = set(days)
    if statement.opening_balances:
        opening = statement.opening_balances[0]
        facts["opening_balance"] = opening.amount
        # Banks date it either the day before the first line or that very day.
        if opening.date and opening.date < min(days, default=dt.date.max):
            first_days.add(opening.date + dt.timedelta(days=1))
    if statement.closing_balances:
        closing = statement.closing_balances[-1]
        facts["closing_balance"], facts["closing_date"] = (
            closing.amount,
            closing.date or max(days, default=None),
        )
        days |= {closing.date} if closing.date else set()
    if days:
        if min(days).year < 2 or max(days).year > 9998:
            raise UnreadableFile(
                f"The file's dates run from {min(days)} to {max(days)}, which cannot be right."
            )
        facts["covers_from"] = day_start(min(first_days | days), source)
        facts["covers_until"] = day_start(max(days) + dt.timedelta(days=1), source)
    return facts


def store(session: Ledger, source: Source, statement: Statement, facts: StatementFacts) -> ImportResult:
    """Send a statement's lines. A large one goes in several calls, so `session` must be one transaction."""
    results = [session.import_statement(source.name, part, **facts) for part in _in_parts(statement)]
    return replace(
        results[0],
        lines=sum(result.lines for result in results),
        added=sum(result.added for result in results),
        warnings=list(dict.fromkeys(warning for result in results for warning in result.warnings)),
    )


def own_currency(source: Source, statement: Statement) -> Statement:
    return _only(statement, "currency", {source.currency, ""}, "in")


def _answers(source: Source, options: TableOptions | None) -> dict[str, object]:
    return source.table_options | (options.to_json() if options else {})


def _accounts(statement: Statement) -> set[str]:
    return {part.account for part in _parts(statement)} - {""}


def _own_account(source: Source, statement: Statement) -> Statement:
    named = _accounts(statement)
    remedy = f"tallystick sources set {source.name} --external-account ACCOUNT"
    if source.external_account is None:
        if len({_squeezed(account) for account in named}) > 1:
            raise UnreadableFile(
                f"The file holds the accounts {_listed(named)}. Say which is this source's with: {remedy}"
            )
        return statement
    own = {account for account in named if _squeezed(account) == _squeezed(source.external_account)}
    if named and not own:
        raise UnreadableFile(
            f"The file is for {_listed(named)}, but {source.name} is {quoted(source.external_account)}. "
            f"If its account has changed, say so with: {remedy}"
        )
    return _only(statement, "account", own | {""}, "of")


def _only(statement: Statement, field: str, wanted: set[str], preposition: str) -> Statement:
    def kept(parts: Sequence[Part]) -> tuple[Part, ...]:
        return tuple(part for part in parts if getattr(part, field) in wanted)

    lines = kept(statement.lines)
    warnings = statement.warnings
    if left_out := len(statement.lines) - len(lines):
        others = _listed({getattr(line, field) for line in statement.lines} - wanted)
        warnings += (f"Left out {left_out:,} of the lines, which are {preposition} {others}.",)
    return replace(
        statement,
        lines=lines,
        opening_balances=kept(statement.opening_balances),
        closing_balances=kept(statement.closing_balances),
        warnings=warnings,
    )


def _parts(statement: Statement) -> list[Line | Balance]:
    return [*statement.lines, *statement.opening_balances, *statement.closing_balances]


def _squeezed(account: str) -> str:
    return "".join(account.split()).upper()


def _listed(names: set[str]) -> str:
    return ", ".join(map(quoted, sorted(names)[:10])) + (" and more" if len(names) > 10 else "")


def _storable(text: str) -> str:
    """PostgreSQL's text holds no NUL and no half of a surrogate pair."""
    return _UNSTORABLE.sub("\ufffd", text)


def _in_parts(statement: Statement) -> Iterator[list[dict[str, object]]]:
    part: list[dict[str, object]] = []
    size = 0
    for line, identity in zip(statement.lines, line_identities(statement), strict=True):
        if size > PART_CHARACTERS:
            yield part
            part, size = [], 0
        texts = {
            "reference": line.reference,
            "description": line.text,
            "bank_id": line.bank_id,
            "kind": line.kind,
            "raw": line.raw,
        }
        fields: dict[str, object] = {
            "date": line.date,
            "time": line.time,
            "amount": line.amount,
            "gross": line.gross,
            "fee": line.fee,
            "other_references": [_storable(reference) for reference in line.other_references] or None,
            "needs_review": line.needs_review or None,
            "fingerprint": identity.fingerprint,
            "occurrence": identity.occurrence,
            **{name: _storable(text) for name, text in texts.items() if text},
        }
        part.append({name: value for name, value in fields.items() if value is not None})
        size += 300 + sum(map(len, (*texts.values(), *line.other_references)))
    yield part
