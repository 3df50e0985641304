"""The reference ledger's core: accounts, postings, keys and reversals, as the docs describe them.

It keeps no running total: every figure is a sum over what was posted or set aside. A leg is
(account, amount), with a debit positive. A public method has the name and arguments of its SQL function.
"""

import pickle
from collections import Counter
from datetime import UTC, datetime
from types import SimpleNamespace as Thing
from typing import NamedTuple

# A time that is ahead when a call is checked, and past by the next call. It is never the same twice.
SOON = "soon"
NOW = datetime.now(UTC)
GRAVITY = ["account_not_active", "condition_failed", "insufficient_funds", "balance_too_high"]
# The docs do not rank these against idempotency_conflict outside transfer, post and reverse.
LOOKUP_ERRORS = {"invalid_argument", "not_found", "account_not_found", "currency_mismatch", "invalid_state"}
# Their argument `key` is no idempotency key.
UNKEYED = {"find_transactions", "raise_alert", "resolve_alert"}


class Caller(NamedTuple):
    """`key` is an API key's name."""

    role: str = "admin"
    key: str | None = None
    isolation: str = "READ COMMITTED"


class Refused(Exception):
    """Its arguments are the error names that the docs allow."""


def need(condition, error="invalid_argument"):
    if not condition:
        raise Refused(error)


def is_amount(value):
    return isinstance(value, int) and 1 <= value < 10**38


def within(name, branches):
    return branches is None or any(name == branch or name.startswith(f"{branch}:") for branch in branches)


def page(rows, max_rows):
    need(max_rows >= 1)
    return list(rows)[:max_rows]


def pick_fields(thing, fields):
    return {field: getattr(thing, field) for field in fields.split()}


def legs_of(entries):
    return [(entry["account"], entry.get("debit", 0) - entry.get("credit", 0)) for entry in entries]


def check_arguments(arguments):
    if "key" in arguments:
        need(1 <= len(arguments["key"]) <= 255)
    if "debit" in arguments and "credit" in arguments:
        need(arguments["debit"] != arguments["credit"])
    need(is_amount(arguments.get("amount", 1)))
    need(len(arguments.get("entries", "..")) >= 2)
    for entry in arguments.get("entries", ()):
        sides = [entry[side] for side in ("debit", "credit") if side in entry]
        need(len(sides) == 1 and is_amount(sides[0]))
    need(len(arguments.get("description", "").encode()) <= 16384, "too_large")
    need(isinstance(arguments.get("metadata", {}), dict))
    need(arguments.get("reason", "given").strip())


class Books:
    def __init__(self):
        self.accounts, self.keys, self.subjects = {}, {}, {}
        self.scales = {"USD": 2, "JPY": 0}
        self.transactions = []
        self.closed_before, self.closes = None, set()
        self.caller = Caller()
        # The ledger chooses ids and secrets, so the driver passes on the first row of its answer.
        self.answered = {}

    @property
    def next_id(self):
        return self.answered.get("id", -1)

    def save(self):
        return pickle.dumps(vars(self))

    def restore(self, saved):
        vars(self).update(pickle.loads(saved))

    def call(self, function, arguments):
        """What the SQL function should answer. A refusal changes nothing."""
        saved = self.save()
        try:
            return self.run(function, arguments)
        except Refused as refusal:
            self.restore(saved)
            if refusal.args == ("too_large",) and function not in ("transfer", "post", "post_batch"):
                raise Refused("too_large", *self._faults_before_notes(function, arguments)) from None
            raise

    def _faults_before_notes(self, function, arguments):
        """A bad argument that stands before the description is named first."""
        saved = self.save()
        try:
            self.run(function, arguments | {"description": "", "metadata": {}})
        except Refused as refusal:
            return {"invalid_argument"} & set(refusal.args)
        finally:
            self.restore(saved)
        return set()

    def run(self, function, arguments):
        check_arguments(arguments)
        if "key" in arguments and function not in UNKEYED:
            return self._keyed(function, **arguments)
        return getattr(self, function)(**arguments)

    def _keyed(self, function, key, **arguments):
        if function == "transfer":
            function, amount = "post", arguments.pop("amount")
            arguments["entries"] = [{"account": arguments.pop(s), s: amount} for s in ("debit", "credit")]
        if key not in self.keys:
            answer = getattr(self, function)(key, **arguments)
            self.keys[key] = (function, arguments, answer)
            return {**answer, "replayed": False}
        *request, answer = self.keys[key]
        if request == [function, arguments] and SOON not in arguments.values():
            return {**answer, "replayed": True}
        if function not in ("post", "reverse"):
            try:
                getattr(self, function)(key, **arguments)
            except Refused as refusal:
                raise Refused("idempotency_conflict", *LOOKUP_ERRORS & set(refusal.args)) from None
        raise Refused("idempotency_conflict")

    def find(self, name):
        need(name in self.accounts, "account_not_found")
        return self.accounts[name]

    def one_currency(self, *names):
        currencies = {self.find(name).currency for name in names if name is not None}
        need(len(currencies) == 1, "currency_mismatch")
        return currencies.pop()

    def entries(self, name):
        """(transaction, ordinal, amount) of each of the account's entries, oldest first."""
        return [
            (transaction, ordinal, amount)
            for transaction in self.transactions
            for ordinal, (account, amount) in enumerate(transaction.legs, 1)
            if account == name
        ]

    def balance(self, account):
        sign, entries = self.find(account).sign, self.entries(account)
        posted = sign * sum(amount for *_, amount in entries)
        aside = [sign * subject.aside.get(account, 0) for subject in self.subjects.values()]
        held, incoming = -sum(n for n in aside if n < 0), sum(n for n in aside if n > 0)
        return {
            "posted": posted,
            "held": held,
            "incoming": incoming,
            "available": posted - held,
            "version": len(entries),
        }

    def room(self, name, change):
        """How much of a change on its normal side the account's limits allow."""
        account, now = self.find(name), self.balance(name)
        if change < 0 and account.min_balance is not None:
            return max(0, min(-change, now["available"] - account.min_balance))
        if change > 0 and account.max_balance is not None:
            return max(0, min(change, account.max_balance - now["posted"] - now["incoming"]))
        return abs(change)

    def admit(self, legs, conditions=()):
        """Raises the gravest refusal by the accounts."""
        changes, errors = Counter(), set()
        for name, amount in legs:
            changes[name] += amount * self.find(name).sign
        for name, change in changes.items():
            if self.accounts[name].status != "active":
                errors.add("account_not_active")
            if self.room(name, change) < abs(change):
                errors.add("insufficient_funds" if change < 0 else "balance_too_high")
        for entry in conditions:
            now = self.balance(entry["account"])
            after = now["posted"] + changes[entry["account"]]
            within = entry.get("min_balance_after", after) <= after <= entry.get("max_balance_after", after)
            if not within or entry.get("if_version", now["version"]) != now["version"]:
                errors.add("condition_failed")
        if errors:
            raise Refused(min(errors, key=GRAVITY.index))

    def write(self, key, kind, legs, conditions=(), subject=None, reverses=None, **notes):
        legs = [leg for leg in legs if leg[1]]
        totals = Counter()
        for name, amount in legs:
            totals[self.find(name).currency] += amount
        if any(totals.values()):
            mixed = kind == "adjustment" or (kind != "reverse" and len(totals) == len(legs) == 2)
            raise Refused("currency_mismatch" if mixed else "unbalanced")
        notes = dict.fromkeys(["description", "reference", "effective_at", "metadata"]) | notes
        if notes["effective_at"] and self.closed_before:
            need(notes["effective_at"] >= self.closed_before, "period_closed")
        self.admit(legs, conditions)
        notes |= {"api_key": self.caller.key, "on_hot": {name for name, _ in legs if self.find(name).hot}}
        self.transactions.append(
            Thing(id=None, key=key, kind=kind, legs=legs, subject=subject, reverses=reverses, **notes)
        )
        return {"transaction": len(self.transactions) - 1}

    def create_currency(self, code, scale):
        need(0 <= scale <= 38)
        need(self.scales.setdefault(code, scale) == scale, "already_exists")
        return {}

    def open_account(self, name, currency, kind, min_balance=0, max_balance=None, hot=False):
        need(all(name.split(":")))
        need(currency in self.scales, "not_found")
        given = {
            "currency": currency,
            "kind": kind,
            "min_balance": min_balance,
            "max_balance": max_balance,
            "hot": hot,
        }
        sign = 1 if kind in ("asset", "expense") else -1
        account = self.accounts.setdefault(name, Thing(**given, status="active", sign=sign, opened=given))
        need(given == account.opened or given.items() <= vars(account).items(), "already_exists")
        return {"status": account.status}

    def provide(self, name, currency, kind, **settings):
        if name not in self.accounts:
            self.open_account(name, currency, kind, **settings)
        return name

    def _change(self, name, **changes):
        account = self.find(name)
        need(account.status != "closed" or changes == {"status": "closed"}, "account_not_active")
        vars(account).update(changes)
        return changes

    def freeze_account(self, name, reason):
        return self._change(name, status="frozen")

    def unfreeze_account(self, name, reason):
        return self._change(name, status="active")

    def close_account(self, name, reason):
        now = self.balance(name)
        need(now["posted"] == now["held"] == now["incoming"] == 0, "condition_failed")
        return self._change(name, status="closed")

    def set_limits(self, name, min_balance, max_balance, reason):
        need(min_balance is None or max_balance is None or min_balance <= max_balance)
        return self._change(name, min_balance=min_balance, max_balance=max_balance)

    def set_hot(self, name, hot, reason):
        return self._change(name, hot=hot)

    def rebuild_balance(self, name, reason):
        return self.balance(name)

    rebuild_snapshots = rebuild_balance

    def close_period(self, closed_before):
        need(closed_before < NOW)
        self.closed_before = max(closed_before, self.closed_before or closed_before)
        need(closed_before in (*self.closes, self.closed_before), "period_closed")
        self.closes.add(closed_before)
        return {"closed_before": closed_before}

    def post(self, key, entries, **notes):
        return self.write(key, "post", legs_of(entries), entries, **notes)

    def post_batch(self, items, atomic):
        answers = []
        for item in items:
            try:
                answers.append(
                    {"error": None, **self.call("post" if "entries" in item else "transfer", item)}
                )
            except Refused as refusal:
                if atomic:
                    raise
                answers.append({"error": refusal.args[0]})
        return answers

    def part_to_reverse(self, original, amount, left):
        need(len(original.legs) == 2)
        return [(name, side * amount) for name, side in left]

    def reverse(self, key, transaction_id, amount=None, entries=None, **notes):
        original = next((t for t in self.transactions if t.id == transaction_id), None)
        need(original, "not_found")
        need(not (original.subject or "").startswith(("escrow", "payment")), "invalid_state")
        left = Counter()
        for name, posted in original.legs:
            left[name, -1 if posted > 0 else 1] += abs(posted)

        def take(legs):
            for name, posted in legs:
                left[name, 1 if posted > 0 else -1] -= abs(posted)

        take(leg for t in self.transactions if t.reverses == transaction_id for leg in t.legs)
        if amount is not None:
            legs = self.part_to_reverse(original, amount, left)
        else:
            legs = legs_of(entries) if entries else [(name, side * n) for (name, side), n in left.items()]
        need(any(left.values()), "over_reversal")
        take(legs)
        need(min(left.values()) >= 0, "over_reversal")
        subject = f"transaction:{transaction_id}"
        return self.write(key, "reverse", legs, entries or (), subject, transaction_id, **notes)
