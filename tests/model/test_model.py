"""The ledger does what the reference ledger does. docs/testing.md describes the long run."""

import os
import time
from collections import Counter
from typing import NamedTuple

import pytest

from tests.model.machine import MONEY, SCENES, explore
from tests.model.reference.roles import GRANTED, INCLUDES, may_call

SEED = int(os.environ.get("TALLYSTICK_MODEL_SEED", "1"))
MINUTES = float(os.environ.get("TALLYSTICK_MODEL_MINUTES", "0"))
MOST_ROUNDS = 40


class Focus(NamedTuple):
    """How to walk, and until when: each of `functions` has answered, and each of `outcomes` was seen."""

    walk: dict
    functions: str
    outcomes: str


FOCUSES = {
    "money": Focus(
        {"steps": 40, "themes": MONEY},
        """
        create_currency create_account freeze_account unfreeze_account close_account set_limits set_hot
        rebuild_balance rebuild_snapshots transfer post post_batch reverse hold adjust_hold capture void
        get_hold open_escrow release_escrow refund_escrow dispute_escrow reschedule_escrow resolve_escrow
        get_escrow seller_balance start_payout start_deposit record_outcome cancel_payment return_payment
        charge_back acknowledge_conflict claim_payouts get_payment set_rate quote_exchange exchange
        fx_position split_amount split transfer_up_to transfer_all dry_run close_period balance balance_at
        history entries_of trial_balance balance_sheet income_statement account_statement rollup seal events
        run_due_work verify export_log
        """,
        """
        any:invalid_argument any:unbalanced any:account_not_found any:currency_mismatch any:insufficient_funds
        any:balance_too_high any:account_not_active any:idempotency_conflict any:condition_failed
        any:over_reversal any:not_found any:hold_not_open any:period_closed any:invalid_state any:too_large
        any:rate_unavailable any:replayed any:ignored any:disputed any:released any:refunded any:completed
        any:failed any:voided any:returned any:charged_back sweep:hold.expired sweep:hold.captured
        sweep:escrow.released claim_payouts:send race:waited race:passed REPEATABLE:ok SERIALIZABLE:ok
        """,
    ),
    "access": Focus(
        {"steps": 25, "themes": [*MONEY, *["lookups", "consumers", "api_keys"] * 4], "keys": 70, "races": 5},
        """
        account list_accounts account_tree get_transaction find_transactions receipt_entries lock_accounts
        create_consumer consume advance_consumer seek_consumer drop_consumer create_api_key revoke_api_key
        list_api_keys authenticate current_api_key open_console_session resume_console_session
        close_console_session
        """,
        """
        key:ok key:replayed key:permission_denied key:not_found key:unauthenticated key:expired
        transfer:permission_denied create_api_key:permission_denied consume:permission_denied
        lock_accounts:waited lock_accounts:passed
        """,
    ),
    "reconciliation": Focus(
        {"steps": 10, "themes": [*["reconciliation"] * 9, "reversal"], "races": 0},
        """
        create_source update_source get_source list_sources import_statement reconcile record_failed_run
        list_reconciliation_runs approve_match reject_match undo_match match_by_hand get_match list_matches
        investigate_discrepancy ignore_discrepancy reopen_discrepancy resolve_discrepancy
        create_missing_transaction post_adjustment get_discrepancy list_discrepancies suggest_matches
        get_reconciliation_items list_reconciliation_acts
        """,
        """
        rule:reference rule:batch rule:reference_tie rule:amount rule:reversal rule:tie rule:near
        discrepancy:missing_internal discrepancy:missing_external discrepancy:amount_mismatch
        discrepancy:duplicate discrepancy:timing_mismatch discrepancy:matched discrepancy:superseded
        match_by_hand:unbalanced import_statement:invalid_argument suggest_matches:some
        """,
    ),
    "worker": Focus(
        {"steps": 8, "themes": ["worker"], "races": 0},
        """
        worker_heartbeat worker_leave register_job set_schedule request_job start_job finish_job next_slot
        raise_alert resolve_alert due_alerts mark_alert_sent
        """,
        "job:succeeded job:failed job:interrupted start_job:idle",
    ),
    "everything, then a restore": Focus(
        {"steps": 10, "themes": [*MONEY, *list(SCENES) * 2], "keys": 15, "copy": True},
        """
        ledger_id export_tables export_rows export_unsealed export_sequences begin_restore restore_rows
        restore_log finish_restore
        """,
        "export_unsealed:some",
    ),
}


@pytest.mark.parametrize("focus", FOCUSES.values(), ids=FOCUSES)
def test_the_ledger_agrees_with_the_reference_and_reaches_every_outcome(server, focus):
    reached, wanted = Counter(), {*focus.functions.split(), *focus.outcomes.split()}
    walk = focus.walk | ({"steps": 4 * focus.walk["steps"], "shrink": True} if MINUTES else {})
    deadline, seed = time.monotonic() + 60 * MINUTES / len(FOCUSES), SEED
    while (missing := wanted - set(+reached)) or time.monotonic() < deadline:
        assert not missing or seed < SEED + MOST_ROUNDS, f"never reached {sorted(missing)}"
        explore(server.database, reached, seed, **walk)
        seed += 1
    print(f"seeds {SEED} to {seed - 1}: {reached['calls']} calls")


def test_every_public_function_is_driven(db):
    public = db.execute("SELECT proname::text FROM pg_proc WHERE pronamespace = 'ledger'::regnamespace")
    driven = {function for focus in FOCUSES.values() for function in focus.functions.split()}
    assert {name for (name,) in public} == driven


def test_each_role_may_call_exactly_what_the_reference_allows_it(db):
    query = """
        SELECT role, proname::text FROM pg_proc, unnest(%s::text[]) role
        WHERE pronamespace = 'ledger'::regnamespace
          AND has_function_privilege('ledger_' || role, oid, 'EXECUTE')
    """
    allowed = {(role, function) for role in INCLUDES for function in GRANTED if may_call(role, function)}
    assert set(db.execute(query, [list(INCLUDES)])) == allowed
