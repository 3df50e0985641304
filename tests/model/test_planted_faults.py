"""The model can fail: each fault is planted in a scratch database, and the model alone must catch it."""

from collections import Counter
from contextlib import contextmanager
from typing import NamedTuple

import psycopg
import pytest

from tallystick.schema import sql_root
from tests.model.driver import Mismatch
from tests.model.machine import explore


class Fault(NamedTuple):
    file: str
    edits: dict[str, str]
    themes: list[str]
    caught_by: str
    steps: int = 40
    keys: int = 0


FAULTS = {
    "accounts are not locked": Fault(
        "posting/locks.sql",
        {"IF advisory THEN": "IF false THEN", "ORDER BY b.account_id FOR UPDATE": "ORDER BY b.account_id"},
        ["hold"],
        "race",
    ),
    "an escrow is not locked": Fault(
        "escrow/settle.sql", {"e.id = escrow_id FOR UPDATE": "e.id = escrow_id"}, ["escrow"], "race"
    ),
    "the maximum is not checked": Fault(
        "posting/rules.sql",
        {"WHEN max_balance IS NOT NULL AND change > 0": "WHEN false"},
        ["transfer"],
        "answer",
    ),
    "held funds can be spent": Fault(
        "posting/rules.sql", {"change - held < min_balance": "change < min_balance"}, ["hold"], "answer"
    ),
    "the actor is not hashed": Fault(
        "common/hashing.sql", {"ledger_private.utf8(actor)": "NULL"}, ["transfer"], "journal hash", steps=1
    ),
    "an entry is not chained to the one before": Fault(
        "common/hashing.sql", {"|| previous ||": "||"}, ["transfer"], "entry hash", steps=1
    ),
    "earlier reversals are forgotten": Fault(
        "posting/reverse.sql", {"AND j.reverses = transaction_id": "AND false"}, ["reversal"], "answer"
    ),
    "a final capture keeps the rest held": Fault(
        "holds/capture.sql", {"IF final OR hold.captured": "IF hold.captured"}, ["hold"], "balances"
    ),
    "a chargeback forgets earlier ones": Fault(
        "payments/returns.sql", {"payment.reversed + amount": "amount"}, ["payment"], "answer"
    ),
    "a branch covers every name that starts like it": Fault(
        "common/caller.sql",
        {"starts_with(account || ':', branch || ':')": "starts_with(account, branch)"},
        ["transfer"],
        "answer",
        keys=100,
    ),
    "a search takes in the end of its window": Fault(
        "search/find_transactions.sql", {"t.posted_at < $6": "t.posted_at <= $6"}, ["lookups"], "answer"
    ),
    "identical statement lines are taken for one": Fault(
        "reconciliation/import.sql",
        {'row_number() OVER (PARTITION BY p.fingerprint COLLATE "C" ORDER BY p.ordinality)': "1"},
        ["reconciliation"],
        "answer",
    ),
    "a run makes a refused match again": Fault(
        "reconciliation/matching.sql",
        {"GROUP BY r.number, r.match_id HAVING count(*) > 1": "GROUP BY r.number, r.match_id HAVING false"},
        ["reconciliation"],
        "answer",
    ),
    "a failed job is retried at once": Fault(
        "worker/job_runs.sql",
        {"interval '30 seconds' * 2": "interval '0 seconds' * 2"},
        ["worker"],
        "schedules",
    ),
}


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_a_planted_fault_is_caught(server, fault):
    code = (sql_root() / "db" / "functions" / fault.file).read_text("utf-8")
    for sound, faulty in fault.edits.items():
        assert code.count(sound) == 1, f"the fault no longer applies to {fault.file}"
        code = code.replace(sound, faulty)

    @contextmanager
    def database():
        with server.database() as url:
            with psycopg.connect(url) as connection:
                connection.execute(f"SET ROLE ledger_owner; {code}".encode())
            yield url

    def search():
        races = 100 if fault.caught_by == "race" else 0
        for seed in range(10):
            # ledger.verify would report the changed code, whatever it does.
            walk = {"steps": fault.steps, "themes": fault.themes, "keys": fault.keys, "races": races}
            explore(database, Counter(), seed, **walk, verify=False)

    with pytest.raises(Mismatch, match=f"^{fault.caught_by}:"):
        search()
