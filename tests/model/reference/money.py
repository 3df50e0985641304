"""What moves money beyond plain postings: holds, escrow, payments, splits and sweeps."""

from fractions import Fraction
from types import SimpleNamespace as Thing

from tests.model.reference.books import NOW, SOON, Books, Refused, is_amount, need, pick_fields

PENDING = ("instructed", "held", "unknown")
SHOWN = {
    "hold": "status amount captured remaining",
    "escrow": "status amount fee released refunded fee_taken pool",
    "payment": "status direction amount reversed shortfall conflict external_id",
}


def shown(subject):
    return {"id": subject.id} | pick_fields(subject, SHOWN[subject.noun])


def is_past(moment):
    return moment == SOON or (moment is not None and moment < NOW)


def split_amount(amount, weights):
    need(min(weights) >= 0 and any(weights))
    shares = [Fraction(amount * weight, sum(weights)) for weight in weights]
    favoured = sorted(range(len(shares)), key=lambda n: -(shares[n] % 1))[: amount - sum(map(int, shares))]
    return [int(share) + (n in favoured) for n, share in enumerate(shares)]


class Subjects(Books):
    """What holds, escrows and payments share. `aside` is the legs that one has set aside."""

    def begin(self, noun, notes, **state):
        subject = Thing(id=self.next_id, noun=noun, notes=notes, aside={}, due=False, stuck=False, **state)
        self.subjects[subject.id] = subject
        return subject

    def subject(self, noun, number):
        subject = self.subjects.get(number)
        need(subject, "not_found")
        need(subject.noun == noun, "invalid_state" if noun == "hold" else "not_found")
        return subject

    def set_aside(self, subject, legs):
        grown = [
            (name, n - subject.aside.get(name, 0))
            for name, n in legs
            if abs(n) > abs(subject.aside.get(name, 0))
        ]
        self.admit(grown)
        subject.aside = dict(legs)

    def write_for(self, subject, kind, legs, key=None, **notes):
        return self.write(key, kind, legs, subject=f"{subject.noun}:{subject.id}", **subject.notes | notes)


class Holds(Subjects):
    def _keep(self, hold, status="open"):
        hold.remaining = hold.amount - hold.captured if status == "open" else 0
        hold.status, hold.stuck = status, False
        hold.due = hold.due and status == "open"
        self.set_aside(hold, [(hold.debit, hold.remaining), (hold.credit, -hold.remaining)])
        answer = shown(hold)
        if hold.due and hold.on_expiry == "void":
            hold.status, hold.remaining, hold.aside = "expired", 0, {}
        return answer

    def _open_hold(self, hold_id):
        hold = self.subject("hold", hold_id)
        need(hold.status == "open" and (hold.stuck or not hold.due), "hold_not_open")
        return hold

    def hold(self, key, debit, credit, amount, expires_at=None, on_expiry="void", **notes):
        need(expires_at or on_expiry == "void")
        self.one_currency(debit, credit)
        need(expires_at == SOON or not is_past(expires_at))
        hold = self.begin(
            "hold", notes, debit=debit, credit=credit, amount=amount, captured=0, on_expiry=on_expiry
        )
        hold.due = is_past(expires_at)
        return self._keep(hold)

    def adjust_hold(self, key, hold_id, amount=None, expires_at=None):
        need(amount or expires_at)
        hold = self._open_hold(hold_id)
        hold.amount = amount or hold.amount
        need(hold.amount > hold.captured and (expires_at == SOON or not is_past(expires_at)))
        hold.due = is_past(expires_at) if expires_at else hold.due
        return self._keep(hold)

    def void(self, key, hold_id):
        return self._keep(self._open_hold(hold_id), "voided")

    def capture(self, key, hold_id, final, amount=None, splits=(), **notes):
        hold = self._open_hold(hold_id)
        amount, shares = amount or hold.remaining, [(split["account"], -split["amount"]) for split in splits]
        rest = amount + sum(share for _, share in shares)
        need(amount <= hold.remaining and rest >= 0 and hold.debit not in dict(shares))
        self.one_currency(hold.debit, *dict(shares))
        hold.captured += amount
        self._keep(hold, "captured" if final or hold.captured == hold.amount else "open")
        return self.write_for(
            hold, "capture", [(hold.debit, amount), (hold.credit, -rest), *shares], key, **notes
        )


class Escrows(Subjects):
    def open_escrow(self, key, payer, seller, amount, fee, fee_account=None, release_at=None, **notes):
        need(len({payer, seller, fee_account}) == 3 and 0 <= fee <= amount and (fee_account or not fee))
        currency = self.one_currency(payer, seller, fee_account)
        pool = self.provide(f"escrow:{currency}", currency, "liability")
        self.admit((name, 0) for name in (payer, seller, fee_account, pool) if name)
        escrow = self.begin(
            "escrow", notes, status="open", payer=payer, seller=seller, pool=pool, amount=amount
        )
        vars(escrow).update(fee=fee, fee_account=fee_account, released=0, refunded=0, fee_taken=0)
        escrow.due = is_past(release_at)
        funding = self.write_for(escrow, "escrow_funding", [(payer, amount), (pool, -amount)])
        self.set_aside(escrow, [(pool, amount), (seller, fee - amount), (fee_account, -fee)])
        return shown(escrow) | funding

    def _escrow(self, escrow_id, status="open"):
        escrow = self.subject("escrow", escrow_id)
        need(escrow.status == status, "invalid_state")
        escrow.due = escrow.stuck = False
        return escrow

    def _settle(self, escrow, refund, fee=None):
        kept = escrow.amount - refund
        fee = escrow.fee * kept // escrow.amount if fee is None else fee
        need(0 <= fee <= min(escrow.fee, kept))
        escrow.status = "released" if not refund else "split" if kept else "refunded"
        escrow.aside, escrow.refunded, escrow.fee_taken, escrow.released = {}, refund, fee, kept - fee
        paid = [(escrow.seller, fee - kept), (escrow.fee_account, -fee), (escrow.payer, -refund)]
        return shown(escrow) | self.write_for(
            escrow, "escrow_settlement", [(escrow.pool, escrow.amount), *paid]
        )

    def release_escrow(self, key, escrow_id):
        return self._settle(self._escrow(escrow_id), 0)

    def refund_escrow(self, key, escrow_id):
        escrow = self._escrow(escrow_id)
        return self._settle(escrow, escrow.amount)

    def dispute_escrow(self, key, escrow_id):
        escrow = self._escrow(escrow_id)
        escrow.status = "disputed"
        return shown(escrow)

    def reschedule_escrow(self, key, escrow_id, release_at):
        escrow = self._escrow(escrow_id)
        escrow.due = is_past(release_at)
        return shown(escrow)

    def resolve_escrow(self, key, escrow_id, outcome, refund=None, fee=None):
        need(is_amount(refund) if outcome == "split" else refund is None)
        escrow = self._escrow(escrow_id, "disputed")
        need(refund is None or refund < escrow.amount)
        return self._settle(escrow, {"release": 0, "refund": escrow.amount, "split": refund}[outcome], fee)

    def seller_balance(self, account):
        escrows = [
            e for e in self.subjects.values() if e.noun == "escrow" and e.seller == account and e.aside
        ]
        return {
            "liquid": self.balance(account)["available"],
            "escrowed": sum(e.amount - e.fee for e in escrows),
            "disputed": sum(e.amount - e.fee for e in escrows if e.status == "disputed"),
        }


class Payments(Subjects):
    def _start(self, direction, key, account, clearing, amount, **notes):
        need(account != clearing and self.find(account).sign == -1)
        self.one_currency(account, clearing)
        legs = [(account, amount), (clearing, -amount)]
        if direction == "deposit":
            legs = [(clearing, amount), (account, -amount)]
        self.admit(legs)
        payment = self.begin(
            "payment", notes, direction=direction, account=account, clearing=clearing, legs=legs
        )
        vars(payment).update(
            amount=amount, reversed=0, shortfall=0, conflict=None, external_id=None, sent=False
        )
        return self._advance(payment, "held" if direction == "payout" else "instructed")

    def start_payout(self, key, **arguments):
        return self._start("payout", key, **arguments)

    def start_deposit(self, key, **arguments):
        return self._start("deposit", key, **arguments)

    def _advance(self, payment, status, effective_at=None):
        payment.status, posted = status, {}
        if status == "held":
            self.set_aside(payment, payment.legs)
        elif status not in PENDING:
            payment.aside = {}
        if status == "completed":
            posted = self.write_for(payment, payment.direction, payment.legs, effective_at=effective_at)
        return shown(payment) | {"ignored": False} | posted

    def record_outcome(self, key, payment_id, outcome, external_id=None, effective_at=None):
        payment = self.subject("payment", payment_id)
        payment.external_id, payment.sent = payment.external_id or external_id, True
        if payment.status in PENDING:
            return self._advance(payment, outcome, effective_at)
        opposite = "completed" if payment.status == "failed" else "failed"
        if outcome == opposite and payment.reversed < payment.amount:
            payment.conflict = outcome
        return shown(payment) | {"ignored": True}

    def cancel_payment(self, key, payment_id):
        payment = self.subject("payment", payment_id)
        need(payment.status in PENDING and not payment.sent, "invalid_state")
        return self._advance(payment, "failed")

    def acknowledge_conflict(self, key, payment_id, reason):
        payment = self.subject("payment", payment_id)
        need(payment.conflict, "invalid_state")
        payment.conflict = None
        return shown(payment)

    def return_payment(self, key, payment_id, amount=None, effective_at=None, kind="return"):
        payment = self.subject("payment", payment_id)
        side = 1 if payment.direction == "deposit" else -1
        need(side == 1 or kind == "return")
        left, status = payment.amount - payment.reversed, "returned" if kind == "return" else "charged_back"
        if payment.status == "failed" or (not left and amount in (None, payment.amount)):
            return shown(payment) | {"ignored": True}
        amount, account = amount or left, self.find(payment.account)
        need(amount <= left, "over_reversal")
        payment.reversed += amount
        if payment.status in PENDING:
            if amount == payment.amount and account.status != "active":
                return self._advance(payment, status)
            self._advance(payment, "completed", effective_at)
        taken = self.room(payment.account, -side * amount) if account.status == "active" else 0
        other = ("debts:" if side == 1 else "unclaimed:") + payment.account
        if taken < amount:
            self.provide(other, account.currency, "asset" if side == 1 else "liability")
        payment.shortfall += amount - taken
        legs = [
            (payment.account, side * taken),
            (other, side * (amount - taken)),
            (payment.clearing, -side * amount),
        ]
        return self._advance(payment, status) | self.write_for(payment, kind, legs, effective_at=effective_at)

    def charge_back(self, key, **arguments):
        return self.return_payment(key, **arguments, kind="chargeback")

    def claim_payouts(self):
        """The payouts to send, and those that may be inquired about."""
        pending = [
            p for p in self.subjects.values() if p.noun == "payment" and p.direction == "payout" and p.aside
        ]
        sent = {p.id for p in pending if p.sent}
        for payout in pending:
            payout.sent |= all(self.find(name).status == "active" for name in payout.aside)
        return {p.id for p in pending if p.sent} - sent, sent


class Money(Holds, Escrows, Payments):
    def sweep(self, number):
        """Settles what is due, and returns the type of the event that says so."""
        subject, saved = self.subjects[number], self.save()
        if not subject.due:
            return "nothing is due"
        if subject.status == "expired":
            subject.due = False
            return "hold.expired"
        try:
            if subject.noun == "escrow":
                self.release_escrow(None, number)
                return "escrow.released"
            subject.due = False
            self.capture(None, number, final=True)
        except Refused:
            self.restore(saved)
            self.subjects[number].stuck = True
            return f"{subject.noun}.sweep_failed"
        return "hold.captured"

    def split(self, key, debit, credits, amount, **notes):
        parts = split_amount(amount, [credit["weight"] for credit in credits])
        legs = [(credit["account"], -part) for credit, part in zip(credits, parts, strict=True)]
        self.one_currency(debit, *dict(legs))
        return self.write(key, "split", [(debit, amount), *legs], **notes)

    def transfer_up_to(self, key, debit, credit, amount=None, **notes):
        ways = {debit: self.find(debit).sign, credit: -self.find(credit).sign}
        source = next((name for name, way in ways.items() if way < 0), None)
        need(source or amount)
        self.one_currency(debit, credit)
        limits = {
            name: self.find(name).max_balance if way > 0 else self.find(name).min_balance
            for name, way in ways.items()
        }
        bounding = [name for name in ways if name == source or (amount and limits[name] is not None)]
        closed = self.closed_before and notes.get("effective_at", NOW) < self.closed_before
        inactive = any(self.find(name).status != "active" for name in ways)
        # The ledger looks at the right to read only after these.
        self.check_right_to_sweep(
            bounding, ["period_closed"] * bool(closed) + ["account_not_active"] * inactive
        )
        bounds = [self.room(name, way * amount) for name, way in ways.items()] if amount else []
        if source:
            bounds.append(self.balance(source)["available"] - max(0, self.find(source).min_balance or 0))
        moved = max(0, min(bounds))
        if moved:
            return {"amount": moved} | self.write(key, "sweep", [(debit, moved), (credit, -moved)], **notes)
        if notes.get("effective_at") and self.closed_before:
            need(notes["effective_at"] >= self.closed_before, "period_closed")
        self.admit([(debit, 0), (credit, 0)])
        return {"amount": 0, "id": None}

    transfer_all = transfer_up_to
