"""Makes each call on the database and on the reference ledger, and compares what follows."""

import json
from collections import Counter
from contextlib import contextmanager
from datetime import timedelta

import psycopg
from psycopg import sql
from psycopg.rows import dict_row

from tests.model.reference.books import SOON, Caller, Refused
from tests.model.reference.money import shown
from tests.model.reference.whole import Reference
from tests.support import in_background, wait_until


class Mismatch(AssertionError):
    """The ledger and the reference differ. The message starts with what was compared."""


def agree(what, real, expected, context=""):
    if real != expected:
        raise Mismatch(f"{what}: the ledger has {real!r}, and the reference {expected!r} {context}")


def agree_on_fields(what, row, expected, context=""):
    agree(what, {field: row[field] for field in expected}, expected, context)


def agree_on_rows(what, rows, expected, context=""):
    if len(rows) != len(expected):
        fields = set.intersection(*map(set, [*rows, *expected]))
        real, wanted = ([{f: row[f] for f in sorted(fields)} for row in side] for side in (rows, expected))
        extra, lacking = (
            [row for row in real if row not in wanted],
            [row for row in wanted if row not in real],
        )
        agree(what, (len(rows), extra), (len(expected), lacking), context)
    for row, fields in zip(rows, expected, strict=True):
        agree_on_fields(what, row, fields, context)


def literal(value):
    """A tuple is an array, and a list or a dict is JSON."""
    if value == SOON:
        return sql.SQL("statement_timestamp() + interval '1 microsecond'")
    if isinstance(value, tuple):
        value = "{" + ",".join(json.dumps(element, ensure_ascii=False) for element in value) + "}"
    elif isinstance(value, bytes):
        value = f"\\x{value.hex()}"
    elif isinstance(value, timedelta):
        value = f"{value.total_seconds()} seconds"
    elif isinstance(value, dict | list):
        value = json.dumps(value, default=lambda v: v.isoformat() if hasattr(v, "isoformat") else str(v))
    return sql.Literal(None if value is None else str(value))


def connect(url):
    connection = psycopg.connect(url, autocommit=True, row_factory=dict_row)
    connection.execute("SET ROLE ledger_admin")
    return connection


class Driver:
    def __init__(self, url, reached):
        self.url, self.reached = url, reached
        self.db, self.rival = connect(url), None
        self.books = Reference()
        self.log = []
        self.event_ids = []
        # Hot accounts on which postings overlapped, and so have no given order.
        self.unordered = set()

    def close(self):
        for connection in filter(None, (self.db, self.rival)):
            connection.close()

    def move_to(self, url):
        """Goes on with the same reference against another database."""
        self.close()
        self.url, self.db, self.rival = url, connect(url), None

    def view(self, name, order="id"):
        return self.db.execute(f"SELECT * FROM ledger.{name} ORDER BY {order}").fetchall()

    def clock(self):
        return self.db.execute("SELECT clock_timestamp() AS now").fetchone()["now"]

    def ask(self, function, arguments=None, db=None):
        """The rows that ledger.<function> returns, or the name of its refusal."""
        named = [
            sql.SQL("{} => {}").format(sql.Identifier(n), literal(v)) for n, v in (arguments or {}).items()
        ]
        source = "unnest(ledger.{}({}))" if function == "receipt_entries" else "ledger.{}({})"
        query = sql.SQL(f"SELECT * FROM {source}").format(sql.Identifier(function), sql.SQL(", ").join(named))
        self.reached["calls"] += 1
        try:
            rows = (db or self.db).execute(query).fetchall()
        except psycopg.errors.InsufficientPrivilege:
            return "permission_denied"
        except psycopg.Error as error:
            if not (error.sqlstate or "").startswith("TS"):
                raise Mismatch(f"answer: {function} {arguments} has no named error: {error}") from error
            return json.loads(error.diag.message_detail)["error"]
        self.reached[function] += 1
        return rows

    @contextmanager
    def acting(self, caller):
        """`call`, `read` and `attempt` are the caller's meanwhile. Comparisons are still made as an admin."""
        before, self.books.caller = self.books.caller, caller
        self.log.append(("acting", {"as": caller}))
        try:
            yield
        finally:
            self.books.caller = before

    def attempt(self, function, arguments):
        """Asks as the present caller. An API key goes through the gateway's role, as over HTTP."""
        role, key, isolation = self.books.caller
        if self.books.caller == Caller():
            return self.ask(function, arguments)
        self.db.execute(f"BEGIN ISOLATION LEVEL {isolation}; SET LOCAL ROLE ledger_gateway")
        try:
            if key:
                found = self.ask("authenticate", {"secret": self.books.api_keys[key].secret})
                if isinstance(found, str):
                    return found
                role = found[0]["role"]
            self.db.execute(f"SET LOCAL ROLE ledger_{role}")
            return self.ask(function, arguments)
        finally:
            self.db.execute("COMMIT")

    def predict(self, function, arguments, real):
        """Runs a call on the reference, and returns each real row with the one expected."""
        call = f"for {function} {str(arguments)[:1500]} by {self.books.caller}"
        refused = isinstance(real, str)
        self.books.answered = real[0] if real and not refused else {}
        try:
            expected = self.books.call(function, arguments)
        except Refused as refusal:
            agree("answer", real, real if real in refusal.args else refusal.args, call)
            return []
        if refused:
            agree("answer", real, expected, call)
        answers = expected if isinstance(expected, list) else [expected]
        agree_on_rows("answer", real, [{f: a[f] for f in a if f != "transaction"} for a in answers], call)
        return list(zip(real, answers, strict=True))

    def call(self, function, arguments, learn=None):
        """`learn()` tells the reference what the ledger was free to choose, before it predicts the rest."""
        real = self.attempt(function, arguments)
        self.log.append((function, arguments))
        if learn:
            learn()
        self.compare(self.predict(function, arguments, real))
        self.tally(function, real)
        return real

    def tally(self, function, real):
        for row in [{"error": real}] if isinstance(real, str) else real:
            marks = [flag for flag in ("replayed", "ignored", "shortfall", "conflict") if row.get(flag)]
            outcomes = [row["error"]] if row.get("error") else ["ok", row.get("status"), *marks]
            scopes = (
                function,
                "any",
                "key" if self.books.caller.key else self.books.caller.isolation.split()[0],
            )
            self.reached.update(f"{scope}:{outcome}" for outcome in outcomes for scope in scopes)

    def read(self, function, arguments):
        real = self.attempt(function, arguments)
        self.predict(function, arguments, real)
        self.tally(function, real)
        return real

    def dry_run(self, function, arguments):
        self.log.append(("dry_run", {"operation": function, "arguments": arguments}))
        real = self.ask(*self.log[-1])
        saved, before = self.books.save(), len(self.books.transactions)
        refused = isinstance(real, str)
        self.predict(function, arguments, real if refused else [real[0]["result"]])
        if not refused:
            posted = self.books.transactions[before:]
            legs = [leg for transaction in posted for leg in transaction.legs]
            agree("dry run", [(e["account"], signed(e)) for e in real[0]["entries"]], legs)
            for row in real[0]["balances"]:
                agree_on_fields("dry run", row, self.books.balance(row["account"]), self.log[-1])
        self.books.restore(saved)
        self.compare()

    def race(self, first, second):
        """Starts the second call while the first is uncommitted. One order of the two must explain both."""
        self.log.append(("race", {"first": first, "second": second}))
        self.rival = self.rival or connect(self.url)
        blockers = f"SELECT pg_blocking_pids({self.rival.info.backend_pid}) AS pids"
        with self.db.transaction():
            self.db.execute("SAVEPOINT attempt")
            runs = [(*first, self.ask(*first))]
            if isinstance(runs[0][2], str):
                self.db.execute("ROLLBACK TO attempt")
            rival = in_background(self.ask, *second, self.rival)
            wait_until(
                lambda: rival.done() or self.db.execute(blockers).fetchone()["pids"], "the second call"
            )
            waited = not rival.done()
        runs.append((*second, rival.result()))
        saved, before = self.books.save(), len(self.books.transactions)
        try:
            try:
                pairs = [pair for run in runs for pair in self.predict(*run)]
            except Mismatch:
                self.books.restore(saved)
                pairs = [pair for run in reversed(runs) for pair in self.predict(*run)]
            touched = Counter(name for t in self.books.transactions[before:] for name in dict(t.legs))
            self.unordered |= {name for name, n in touched.items() if n > 1 and self.books.accounts[name].hot}
            self.compare(pairs)
        except Mismatch as mismatch:
            raise Mismatch(f"race: no order explains the calls; {mismatch}; {runs}") from None
        self.reached["race:waited" if waited else "race:passed"] += 1
        return waited

    def new_events(self):
        self.ask("seal")
        head = len(self.books.sealed)
        events = self.ask("events", {"after": head, "max_rows": 1000})
        positions = [event["position"] for event in events]
        agree("events", positions, list(range(head + 1, head + 1 + len(events))))
        self.books.sealed += [event["id"] for event in events]
        self.event_ids += [
            event["transaction_id"] for event in events if event["type"] == "transaction.posted"
        ]
        return events + self.new_events() if len(events) == 1000 else events

    def run_due_work(self):
        """The sweep's order is free, so the reference follows the order of its events."""
        self.log.append(("run_due_work", {}))
        self.new_events()
        while self.ask("run_due_work")[0]["run_due_work"]:
            pass
        for event in self.new_events():
            if event["type"] != "transaction.posted":
                agree("sweep", event["type"], self.books.sweep(int(event["subject"].split(":")[1])))
                self.reached[f"sweep:{event['type']}"] += 1
        agree("sweep", [], [s for s in self.books.subjects.values() if s.due and not s.stuck])
        agree("sweep", self.db.execute("SELECT * FROM ledger.chore_failures").fetchall(), [])
        self.compare()
        agree("events", sorted(self.event_ids), [t.id for t in self.books.transactions])

    def claim_payouts(self):
        self.log.append(("claim_payouts", {}))
        claims = self.ask("claim_payouts", {"max_rows": 1000})
        send, sent = self.books.claim_payouts()
        agree("claim", {claim["id"] for claim in claims if claim["action"] == "send"}, send)
        agree("claim", {claim["id"] for claim in claims} - send - sent, set())
        self.reached["claim_payouts:send"] += len(send)

    def compare(self, pairs=()):
        """Compares new transactions, every balance, and the history of each account that moved."""
        books, step = self.books, f"after {str(self.log[-1])[:1500]}"
        new = [t for t in books.transactions if t.id is None]
        last = max((t.id for t in books.transactions if t.id), default=0)
        rows = self.db.execute(
            "SELECT * FROM ledger.transactions WHERE id > %s ORDER BY id", [last]
        ).fetchall()
        agree("transactions", [row["kind"] for row in rows], [t.kind for t in new], step)
        for row, transaction in zip(rows, new, strict=True):
            transaction.id, transaction.posted_at = row["id"], row["posted_at"]
            transaction.counts_at = transaction.effective_at or row["posted_at"]
            expected = {field: value for field, value in vars(transaction).items() if field in row}
            agree_on_fields("transactions", row, expected | {"effective_at": transaction.counts_at}, step)
            entries = self.ask("entries_of", {"transaction_id": row["id"]})
            agree("entries", [(e["account"], signed(e)) for e in entries], transaction.legs, step)
        for row, answer in pairs:
            if "transaction" in answer:
                number = row.get("transaction_id", row["id"])
                agree("answer", number, books.transactions[answer["transaction"]].id, step)
            if "amount" in answer and "status" in answer:
                self.compare_subject(books.subjects[answer["id"]])

        accounts = {row["name"]: row for row in self.db.execute("SELECT * FROM ledger.accounts")}
        agree("accounts", sorted(accounts), sorted(books.accounts), step)
        for name, row in accounts.items():
            settings = {field: value for field, value in vars(books.accounts[name]).items() if field in row}
            agree_on_fields("balances", row, settings | books.balance(name), f"on {name} {step}")
        for name in sorted({name for transaction in new for name, _ in transaction.legs}):
            self.compare_history(name, 4)

    def compare_subject(self, subject):
        (row,) = self.ask(f"get_{subject.noun}", {f"{subject.noun}_id": subject.id})
        agree_on_fields(subject.noun, row, shown(subject))

    def compare_history(self, name, count, before_version=None):
        rows = self.ask("history", {"account": name, "max_rows": count, "before_version": before_version})
        expected, balance = [], 0
        for version, (transaction, _, amount) in enumerate(self.books.entries(name), 1):
            balance += amount * self.books.accounts[name].sign
            if before_version is None or version < before_version:
                expected.insert(0, (version, transaction.id, amount, balance))
        real = [(row["version"], row["transaction_id"], signed(row), row["balance_after"]) for row in rows]
        width = 1 if name in self.unordered else 4
        agree(
            "history", [row[:width] for row in real], [row[:width] for row in expected[:count]], f"on {name}"
        )


def signed(entry):
    return int(entry["amount"]) * (1 if entry["side"] == "debit" else -1)
