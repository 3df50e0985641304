"""Which role may call which function, from docs/roles.md and each function's page."""

INCLUDES = {
    "reader": "reader",
    "writer": "writer reader",
    "finance": "finance reader",
    "auditor": "auditor reader",
    "admin": "admin writer finance auditor reader",
    "worker": "worker reader",
    "gateway": "gateway",
}
GRANTS = {
    "reader": """
        account list_accounts account_tree get_transaction find_transactions entries_of receipt_entries
        balance balance_at history events trial_balance balance_sheet income_statement account_statement
        rollup get_hold get_escrow seller_balance get_payment quote_exchange fx_position split_amount
        ledger_id current_api_key open_console_session resume_console_session close_console_session next_slot
        get_source list_sources get_match list_matches get_discrepancy list_discrepancies suggest_matches
        get_reconciliation_items list_reconciliation_runs list_reconciliation_acts""",
    "writer": """
        create_account transfer post post_batch reverse lock_accounts split transfer_up_to transfer_all
        exchange hold adjust_hold capture void open_escrow release_escrow refund_escrow dispute_escrow
        reschedule_escrow resolve_escrow start_payout start_deposit cancel_payment return_payment
        charge_back""",
    "finance": """
        set_rate close_period acknowledge_conflict create_source update_source approve_match reject_match
        undo_match match_by_hand investigate_discrepancy ignore_discrepancy reopen_discrepancy
        resolve_discrepancy create_missing_transaction post_adjustment""",
    "auditor": "export_unsealed export_tables export_rows export_sequences",
    "admin": """
        create_currency freeze_account unfreeze_account close_account set_limits set_hot rebuild_balance
        rebuild_snapshots create_api_key revoke_api_key list_api_keys set_schedule request_job begin_restore
        restore_rows restore_log finish_restore""",
    "worker": """
        worker_heartbeat worker_leave register_job start_job finish_job raise_alert due_alerts
        mark_alert_sent""",
    "writer finance": "dry_run",
    "writer worker": "record_outcome",
    "finance worker": "import_statement reconcile record_failed_run",
    "auditor worker": "seal verify export_log",
    "admin worker": "run_due_work claim_payouts resolve_alert",
    "admin gateway": "authenticate",
    "writer finance auditor worker": "create_consumer consume advance_consumer seek_consumer drop_consumer",
}
GRANTED = {
    function: set(roles.split()) for roles, functions in GRANTS.items() for function in functions.split()
}


def includes(role, other):
    return other in INCLUDES[role].split()


def may_call(role, function):
    return any(includes(role, granted) for granted in GRANTED[function])
