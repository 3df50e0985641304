"""The ledger does what the reference ledger does. docs/testing.md describes the long run."""

import os
import re
import time
from collections import Counter

from tallystick.schema import sql_root
from tests.model.machine import explore

SEED = int(os.environ.get("TALLYSTICK_MODEL_SEED", "1"))
MINUTES = float(os.environ.get("TALLYSTICK_MODEL_MINUTES", "0"))
MOST_ROUNDS = 30

DRIVEN = """
    create_currency create_account freeze_account unfreeze_account close_account set_limits set_hot
    rebuild_balance rebuild_snapshots transfer post post_batch reverse hold adjust_hold capture void get_hold
    open_escrow release_escrow refund_escrow dispute_escrow reschedule_escrow resolve_escrow get_escrow
    seller_balance start_payout start_deposit record_outcome cancel_payment return_payment charge_back
    acknowledge_conflict claim_payouts get_payment set_rate quote_exchange exchange fx_position split_amount
    split transfer_up_to transfer_all dry_run close_period balance balance_at history entries_of trial_balance
    balance_sheet income_statement account_statement rollup seal events run_due_work verify export_log
"""
NOT_DRIVEN = {
    "it looks up rows of views that the model compares": """
        account list_accounts get_transaction find_transactions receipt_entries""",
    "it only orders the locks of a caller's own transaction": "lock_accounts",
    "it moves a reader's place in the log, and no money": """
        create_consumer consume advance_consumer seek_consumer drop_consumer""",
}
# Whole folders of db/functions/.
NOT_MODELLED = {
    "keys": "they decide who may call, and the model calls as an admin",
    "console": "sign-in moves no money",
    "worker": "schedules and alerts move no money",
    "proof": "export and restore copy a ledger, and are checked by the offline verifier",
    "reconciliation": "matching is scored against generated statements; its adjustments are plain postings",
}
OUTCOMES = """
    any:invalid_argument any:unbalanced any:account_not_found any:currency_mismatch any:insufficient_funds
    any:balance_too_high any:account_not_active any:idempotency_conflict any:condition_failed
    any:over_reversal
    any:not_found any:hold_not_open any:period_closed any:invalid_state any:too_large any:rate_unavailable
    any:replayed any:ignored any:disputed any:released any:refunded any:completed any:failed any:voided
    any:returned any:charged_back reverse:ok capture:ok exchange:ok split:ok transfer_up_to:ok post_batch:ok
    resolve_escrow:ok sweep:hold.expired sweep:hold.captured sweep:escrow.released claim_payouts:send
    race:waited race:passed
"""


def test_the_ledger_agrees_with_the_reference_and_reaches_every_outcome(server):
    reached, wanted = Counter(), {*DRIVEN.split(), *OUTCOMES.split()}
    deadline, seed = time.monotonic() + 60 * MINUTES, SEED
    while (missing := wanted - set(+reached)) or time.monotonic() < deadline:
        assert not missing or seed < SEED + MOST_ROUNDS, f"never reached {sorted(missing)}"
        explore(server.database, reached, seed, steps=150 if MINUTES else 40, shrink=bool(MINUTES))
        seed += 1
    print(f"seeds {SEED} to {seed - 1}: {sum(reached[name] for name in DRIVEN.split())} calls")


def test_every_public_function_is_driven_or_has_a_reason_not_to_be(db):
    query = "SELECT proname::text FROM pg_proc WHERE pronamespace = 'ledger'::regnamespace"
    public = {name for (name,) in db.execute(query)}
    listed = {*DRIVEN.split(), *" ".join(NOT_DRIVEN.values()).split()}
    excused = {
        name
        for folder in NOT_MODELLED
        for path in (sql_root() / "db" / "functions" / folder).glob("*.sql")
        for name in re.findall(r"CREATE OR REPLACE FUNCTION ledger\.(\w+)", path.read_text("utf-8"))
    }
    assert public - listed - excused == set(), "drive these in tests/model, or say why not"
    assert listed - public == set()
