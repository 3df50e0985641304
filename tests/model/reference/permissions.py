"""Refuses what the caller's role, API key or isolation level does not allow, before the rest runs."""

from fractions import Fraction

from tests.model.reference.api_keys import ApiKeys
from tests.model.reference.books import Refused, check_arguments, need
from tests.model.reference.roles import includes, may_call

WHOLE_TREE = """
    set_rate close_period create_consumer consume advance_consumer seek_consumer drop_consumer create_source
    update_source set_schedule request_job resolve_alert
"""
CHANGES_ACCOUNT = """
    create_account freeze_account unfreeze_account close_account set_limits set_hot rebuild_balance
    rebuild_snapshots
"""
# The argument that names the account which the key must be able to debit, if it is not `debit`.
DEBITS = {"open_escrow": "payer", "start_payout": "account", "start_deposit": "clearing"}
# For each kind of subject: the account that controls it, and those through which it is seen.
PARTIES = {
    "hold": ("debit", "debit credit"),
    "escrow": ("pool", "payer seller pool"),
    "payment": ("clearing", "account clearing"),
}
TOLERANCE = Fraction(5, 100)


class Permissions(ApiKeys):
    def run(self, function, arguments):
        need(not self.caller.key or self.is_valid(self.caller.key), "unauthenticated")
        need(may_call(self.caller.role, function), "permission_denied")
        check_arguments(arguments)
        error = self._branch_error(function, arguments) or self._isolation_error(function, arguments)
        if "discrepancy_id" in arguments:
            # Before a replay, too.
            self.get_discrepancy(arguments["discrepancy_id"])
        if not error:
            return super().run(function, arguments)
        if function not in ("transfer", "post"):
            # The docs rank only a posting's faults. Another call may name a bad argument or account first.
            try:
                super().run(function, arguments)
            except Refused as refusal:
                raise Refused(error, *{"invalid_argument", "account_not_found"} & set(refusal.args)) from None
        raise Refused(error)

    def _branch_error(self, function, arguments):
        for noun, (controller, parties) in PARTIES.items():
            subject = self.subjects.get(arguments.get(f"{noun}_id"))
            if subject and subject.noun == noun and not self.may_debit(getattr(subject, controller)):
                seen = any(self.may_read(getattr(subject, party)) for party in parties.split())
                return "permission_denied" if seen else "not_found"
        return None if self._within_branches(function, arguments) else "permission_denied"

    def _within_branches(self, function, arguments):
        if function in WHOLE_TREE.split():
            return self.own_key.debit_branches is None and self.own_key.read_branches is None
        if function in CHANGES_ACCOUNT.split():
            return self.may_debit(arguments["name"]) and self.may_read(arguments["name"])
        if function == "balance":
            return self.may_read(arguments["account"])
        if function == "lock_accounts":
            return all(map(self.may_debit, arguments["accounts"]))
        if function == "post":
            entries = arguments["entries"]
            debits = all(self.may_debit(entry["account"]) for entry in entries if "debit" in entry)
            return debits and self._may_set(entries)
        debit = arguments.get(DEBITS.get(function, "debit")) if "key" in arguments else None
        return debit is None or self.may_debit(debit)

    def _may_set(self, entries):
        """A condition tells the balance or the version, so it takes the right to read."""
        return all(self.may_read(entry["account"]) for entry in entries if len(entry) > 2)

    def _isolation_error(self, function, arguments):
        if self.caller.isolation == "READ COMMITTED":
            return None
        account = self.accounts.get(arguments.get("name"))
        exact = function in ("close_account", "set_limits", "set_hot")
        return "invalid_state" if function == "close_period" or (exact and account and account.hot) else None

    def create_account(self, name, currency, kind, min_balance=0, **settings):
        need(all(name.split(":")))
        overdraws = min_balance is None or min_balance < 0
        need(not overdraws or self.caller.role == "admin", "permission_denied")
        return self.open_account(name, currency, kind, min_balance, **settings)

    def check_right_to_sweep(self, bounding, other_errors):
        if not all(map(self.may_read, bounding)):
            raise Refused("permission_denied", *other_errors)

    def subject(self, noun, number):
        """A key that may not see an escrow or a payment is not told that it is no hold."""
        other = self.subjects.get(number)
        if noun == "hold" and other and other.noun != noun and self.own_key.read_branches is not None:
            raise Refused("invalid_state", "not_found")
        return super().subject(noun, number)

    def reverse(self, key, transaction_id, **arguments):
        need(any(t.id == transaction_id for t in self.visible_transactions()), "not_found")
        return super().reverse(key, transaction_id, **arguments)

    def write(self, key, kind, legs, conditions=(), subject=None, reverses=None, **notes):
        """In any call a key debits only its branches, and the house's accounts in its own exchanges."""
        debited = {name for name, amount in legs if amount > 0}
        original = next((t for t in self.transactions if reverses and t.id == reverses), None)
        if kind == "exchange" or (
            original and original.kind == "exchange" and self.may_debit(original.legs[0][0])
        ):
            debited = {name for name in debited if not name.startswith(("fx:", "fees:fx:"))}
        need(all(map(self.may_debit, debited)) and self._may_set(conditions), "permission_denied")
        return super().write(key, kind, legs, conditions, subject, reverses, **notes)

    def check_right_to_rate(self, pair, rate, effective_at):
        """The table "Who may name a rate" of docs/reference/exchange.md."""
        limited = self.own_key.debit_branches is not None
        if not limited and includes(self.caller.role, "finance"):
            return
        bounds = [self.published_rate(pair, effective_at) or self.published_rate(pair)]
        bounds += [self.fresh_rate(pair)] if limited else []
        for bound in filter(None, bounds):
            need(1 - bound.spread - TOLERANCE <= rate / bound.rate <= 1 + TOLERANCE, "permission_denied")
