"""Exchange and the conveniences, through the client and on racing connections."""

import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest

from tallystick import InvalidArgument, Ledger, OverReversal


@pytest.fixture(autouse=True)
def accounts(ledger):
    for currency in ("USD", "JPY", "KWD"):
        ledger.create_account(f"bank:{currency}", currency, "asset")
        ledger.create_account(f"ann:{currency}", currency)
        ledger.transfer(f"fund {currency}", f"bank:{currency}", f"ann:{currency}", 10_000)
    ledger.create_account("bob", "USD")


def test_conversions_equal_exact_fractions_rounded_half_to_even(ledger):
    choose = random.Random(4)
    for _ in range(60):
        rate = Decimal(choose.choice([5, 25, 125, 6, choose.randrange(1, 10**9)])).scaleb(
            -choose.randrange(6)
        )
        amount = choose.randrange(10**12, 10 ** choose.choice([13, 25]))
        ledger.set_rate("KWD", "JPY", rate, valid_for=timedelta(hours=1))
        assert ledger.quote_exchange("KWD", "JPY", amount).converted == round(amount * Fraction(rate) / 1000)
        assert ledger.quote_exchange("JPY", "KWD", amount).converted == round(amount * 1000 / Fraction(rate))
    assert ledger.rates("KWD", "JPY", max_rows=1)[0].rate == rate
    with pytest.raises(InvalidArgument):
        ledger.exchange("float", "ann:USD", "ann:JPY", 100, rate=150.1)


def test_racing_first_exchanges_open_the_house_accounts_and_post_once_a_key(ledger, race):
    def work(connection, index):
        debit, credit = ("ann:USD", "ann:KWD") if index % 2 else ("ann:KWD", "ann:USD")
        return Ledger(connection).exchange(f"key {index % 4}", debit, credit, 1000, rate=1, fee=1)

    receipts = race(12, work, role="ledger_writer")
    assert len({receipt.id for receipt in receipts}) == sum(not receipt.replayed for receipt in receipts) == 4
    assert [(line.currency, line.position, line.fees) for line in ledger.fx_position()] == [
        ("KWD", -18_000, 2),
        ("USD", 1800, 2),
    ]


def test_racing_partial_reversals_give_back_exactly_the_exchange(ledger, race):
    original = ledger.exchange("x", "ann:USD", "ann:JPY", 700, rate="151.5").id
    outcomes = race(
        10, lambda each, index: Ledger(each).reverse(f"r{index}", original, 100), return_exceptions=True
    )
    assert sum(isinstance(outcome, OverReversal) for outcome in outcomes) == 3
    assert ledger.balance("ann:USD").posted == ledger.balance("ann:JPY").posted == 10_000


def test_racing_sweeps_move_each_unit_once(ledger, race):
    receipts = race(
        12, lambda each, index: Ledger(each).transfer_up_to(f"s{index % 6}", "ann:USD", "bob", 3000)
    )
    assert sorted(each.amount for each in receipts if not each.replayed) == [0, 0, 1000, 3000, 3000, 3000]
    assert [each.amount for each in receipts[:6]] == [each.amount for each in receipts[6:]]
    assert ledger.transfer_all("back", "bob", "ann:USD").amount == 10_000


def test_a_dry_run_keeps_no_account_lock_in_its_callers_transaction(ledger, connect):
    day = datetime(2024, 1, 1, tzinfo=UTC)
    trial = Ledger(connect("ledger_writer", autocommit=False)).dry_run(
        "transfer", key="k", debit="ann:USD", credit="bob", amount=7, effective_at=day
    )
    assert [(each.account, each.posted) for each in trial.balances] == [("ann:USD", 9993), ("bob", 7)]
    impatient = ledger.with_settings({"lock_timeout": "5s"})
    assert not impatient.split("k", "ann:USD", {"bob": 2, "bank:USD": Decimal("0.5")}, 10).replayed
    assert ledger.split_amount(10, [2, Decimal("0.5")]) == [ledger.balance("bob").posted, 2]
