"""Single calls, batches and hot accounts are three ways through one set of rules."""

import psycopg
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tallystick import Ledger, LedgerError

ACCOUNTS = {
    "bank": {"currency": "USD", "kind": "asset", "min_balance": None},
    "till": {"currency": "USD", "kind": "asset", "max_balance": 60},
    "wallet": {"currency": "USD"},
    "overdraft": {"currency": "USD", "min_balance": -20, "max_balance": 50},
    "frozen": {"currency": "USD"},
    "euros": {"currency": "EUR", "min_balance": None},
}
names = st.sampled_from(["bank", "till", "wallet", "overdraft"] * 6 + ["frozen", "euros", "nobody"])
amounts = st.sampled_from([1, 10, 20, 30, 50] * 4 + [0, -5, 10**30, 10**38])
keys = st.sampled_from(["", *"abcdefghijklmnopqrstuvwxyz"])
conditions = st.just({}) | st.dictionaries(
    st.sampled_from(["if_version", "min_balance_after", "max_balance_after"]), st.integers(0, 3), max_size=1
)
notes = st.sampled_from([{}, {}, {"description": "é"}, {"effective_at": "2020-01-01T00:00:00Z"}])


@st.composite
def requests(draw):
    request = {"key": draw(keys), **draw(notes)}
    if draw(st.integers(0, 2)):
        return request | {"debit": draw(names), "credit": draw(names), "amount": draw(amounts)}
    parts = draw(st.lists(amounts, min_size=1, max_size=3))
    total = sum(parts) + draw(st.sampled_from([0] * 9 + [1]))
    entries = [{"account": draw(names), "debit": total, **draw(conditions)}]
    return request | {"entries": entries + [{"account": draw(names), "credit": part} for part in parts]}


def one_by_one(ledger, items):
    for item in items:
        try:
            with ledger.transaction() as attempt:
                receipt = attempt.call("post" if "entries" in item else "transfer", **item)
            yield "replayed" if receipt["replayed"] else "posted"
        except LedgerError as error:
            yield error.code


def as_a_batch(ledger, items):
    for result in ledger.post_batch(items):
        yield result.error or ("replayed" if result.replayed else "posted")


def outcome(connection, path, hot, items):
    with connection.transaction():
        ledger = Ledger(connection)
        for name in ACCOUNTS if hot else []:
            ledger.set_hot(name, True, "to compare")
        answers = list(path(ledger, items))
        state = {
            name: (
                ledger.balance(name),
                [(e.key, e.side, e.amount, e.balance_after) for e in ledger.history(name)],
            )
            for name in ACCOUNTS
        }
        raise psycopg.Rollback
    return answers, state


def test_every_path_gives_the_same_answers_balances_and_history(ledger, db):
    for name, definition in ACCOUNTS.items():
        ledger.create_account(name, **definition)
    ledger.freeze_account("frozen", "to compare")
    seen = set()

    @settings(
        max_examples=30,
        deadline=None,
        derandomize=True,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.lists(requests(), min_size=8, max_size=25))
    def check(items):
        expected = outcome(db, one_by_one, False, items)
        assert outcome(db, as_a_batch, False, items) == expected
        assert outcome(db, one_by_one, True, items) == expected
        assert outcome(db, as_a_batch, True, items) == expected
        seen.update(expected[0])

    check()
    assert seen >= {
        "posted",
        "insufficient_funds",
        "balance_too_high",
        "condition_failed",
        "idempotency_conflict",
    }
