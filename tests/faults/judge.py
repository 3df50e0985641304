"""Holds a ledger to what its clients were told, through the public views alone."""

from collections import Counter

import psycopg

from tests.faults.load import CEILING, HOT, KEY_PREFIX, OPENING, WALLETS

_POSTINGS = """
SELECT t.key, t.id, max(e.account) FILTER (WHERE e.side = 'debit'),
       max(e.account) FILTER (WHERE e.side = 'credit'), sum(e.amount) / 2
FROM ledger.transactions t JOIN ledger.entries e ON e.transaction_id = t.id
WHERE t.key IS NULL OR t.key LIKE %s GROUP BY t.key, t.id"""
_HOLDS = "SELECT key, id, debit, credit, amount FROM ledger.holds"
_VOIDS = """
SELECT c.key, h.id, h.debit, h.credit, h.amount
FROM ledger.state_changes c JOIN ledger.holds h ON c.subject = 'hold:' || h.id
WHERE c.key <> h.key AND h.status = 'voided'"""
_EXTREMES = "SELECT account, min(balance_after), max(balance_after) FROM ledger.entries GROUP BY account"


def stored(connection):
    """Each posting, hold and void in the ledger, as (key, id, debit, credit, amount)."""
    postings = connection.execute(_POSTINGS, [f"{KEY_PREFIX}%"]).fetchall()
    return Counter(postings + connection.execute(_HOLDS).fetchall() + connection.execute(_VOIDS).fetchall())


def acknowledged(answers):
    return Counter((key, a.id, a.debit, a.credit, a.amount) for key, a in answers.items() if not a.error)


def complaints(url, answers):
    """Everything in which the ledger and the answers differ. No request may be under way."""
    with psycopg.connect(url, autocommit=True) as connection:
        found, promised = stored(connection), acknowledged(answers)
        return [
            *(f"acknowledged but lost: {row}" for row in promised - found),
            *(f"doubled, or never acknowledged: {row}" for row in found - promised),
            *_wrong_balances(connection, answers),
            *_broken_limits(connection),
            *(f"verify: {row}" for row in connection.execute("SELECT * FROM ledger.verify()")),
        ]


def judge(url, answers):
    assert acknowledged(answers), "nothing was posted"
    found = complaints(url, answers)
    assert not found, "\n".join([f"{len(found)} complaints", *found[:20]])


def _wrong_balances(connection, answers):
    expected = {HOT: 0, **dict.fromkeys(WALLETS, OPENING)}
    for answer in answers.values():
        if not answer.error and answer.function not in ("hold", "void"):
            expected[answer.debit] -= answer.amount
            expected[answer.credit] += answer.amount
    for account, balance in expected.items():
        row = connection.execute(
            "SELECT posted, held, incoming FROM ledger.balance(%s)", [account]
        ).fetchone()
        if row != (balance, 0, 0):
            yield f"wrong balance: {account} has {row}, and the answers add up to {balance}"


def _broken_limits(connection):
    for account, lowest, highest in connection.execute(_EXTREMES):
        if (lowest or 0) < 0 or (account in WALLETS and highest > CEILING):
            yield f"limit broken: {account} went from {lowest} to {highest}"
