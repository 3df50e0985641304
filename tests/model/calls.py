"""Makes up calls: mostly sensible, often exactly at a limit, and sometimes wrong."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

from tests.model.reference.books import SOON
from tests.model.reference.money import PENDING

PAST = [datetime(year, 3, 1, tzinfo=UTC) for year in (1999, 2020, 2021, 2022)]
FUTURE = datetime(2200, 1, 1, tzinfo=UTC)
# name, currency, kind, min_balance, max_balance, hot
CHART = [
    ("bank", "USD", "asset", None, None, True),
    ("till", "USD", "asset", 0, None, False),
    ("wallets:ann", "USD", "liability", 0, None, False),
    ("wallets:bob", "USD", "liability", -50, 400, False),
    ("wallets:Zoë 💶", "USD", "liability", 0, None, True),
    ("sales", "USD", "revenue", None, None, True),
    ("costs", "USD", "expense", 0, 300, True),
    ("wallets:yen", "JPY", "liability", -100, None, False),
    ("spare", "USD", "equity", 0, None, False),
]
FIELDS = ("name", "currency", "kind", "min_balance", "max_balance", "hot")
DOLLARS = [row[0] for row in CHART[:7]]
WALLETS = DOLLARS[2:5]
BAD_AMOUNTS = [0, -1, Decimal("1.5"), Decimal("NaN"), 10**38]


class Calls:
    """Each theme returns (function, arguments). `pinned` makes calls contend for one account or subject."""

    def __init__(self, books, dice):
        self.books, self.dice, self.pinned = books, dice, None

    def pick(self, *choices):
        return self.dice.choice(choices)

    def chance(self, percent):
        return self.dice.randrange(100) < percent

    def make(self, theme):
        function, arguments = getattr(self, theme)()
        nullable = function in ("set_limits", "create_account")
        arguments = {name: value for name, value in arguments.items() if value is not None or nullable}
        return function, arguments if theme in ("account", "rate", "period", "batch") else self.keyed(
            arguments
        )

    def keyed(self, arguments):
        arguments["key"] = f"key-{self.dice.getrandbits(48):x}"
        if self.chance(4):
            arguments["key"] = self.pick("", "k" * 256, *list(self.books.keys)[-6:])
        elif "amount" in arguments and self.chance(3):
            arguments["amount"] = self.pick(*BAD_AMOUNTS)
        return arguments

    def notes(self, dated=True):
        notes = {}
        if self.chance(40):
            notes["description"] = (
                f"Café '{self.dice.getrandbits(32)}'\n%s" if self.chance(95) else "é" * 8193
            )
        if self.chance(20):
            notes["reference"] = f"ref-{self.dice.getrandbits(32)}"
        if self.chance(15):
            notes["metadata"] = {"order": self.dice.getrandbits(60), "é": [None]} if self.chance(90) else [1]
        if dated and self.chance(25):
            notes["effective_at"] = self.pick(*PAST, FUTURE)
        return notes

    def names(self, count):
        names = self.dice.sample(DOLLARS, count)
        if self.pinned is not None:
            source = WALLETS[self.pinned % 3]
            return [source, *(name if name != source else names[0] for name in names[1:])]
        if self.chance(10):
            names[self.dice.randrange(count)] = self.pick("nobody", "wallets:yen", "spare", names[0])
        return names

    def amount(self, debit=None, credit=None):
        rooms = [
            self.books.room(name, side * self.books.accounts[name].sign * 1000)
            for name, side in ((debit, 1), (credit, -1))
            if name in self.books.accounts
        ]
        if rooms and min(rooms) < 1000 and self.chance(25 if self.pinned is None else 90):
            return max(1, min(rooms) + (self.pinned is None and self.chance(60)))
        return self.dice.randint(1, 60)

    def pair(self):
        debit, credit = self.names(2)
        return {"debit": debit, "credit": credit, "amount": self.amount(debit, credit)}

    def subject(self, noun, *live):
        """A subject to act on, or None if a new one should be made."""
        every = [s for s in self.books.subjects.values() if s.noun == noun]
        alive = [s for s in every if s.status in live][-3:]
        if self.pinned is not None:
            return alive[self.pinned % len(alive)] if alive and self.pinned % 4 else None
        if every and self.chance(12):
            return self.pick(*every)
        return self.pick(*alive) if alive and self.chance(75) else None

    def id_of(self, subject):
        return subject.id if self.chance(95) else self.pick(10**9, *self.books.subjects)

    def part(self, whole):
        return self.pick(None, whole or 1, whole + 1, *(self.dice.randint(1, whole or 1) for _ in range(3)))

    def account(self):
        frozen = [name for name, account in self.books.accounts.items() if account.status == "frozen"]
        named = {"name": self.pick(*DOLLARS, *WALLETS, "nobody"), "reason": "asked"}
        if frozen and self.chance(60):
            return "unfreeze_account", named | {"name": self.pick(*frozen)}
        limits = {
            "min_balance": self.pick(None, 0, 0, -80, 20),
            "max_balance": self.pick(None, None, 10, 500),
        }
        opening = dict(zip(FIELDS, self.pick(*CHART), strict=True))
        return self.pick(
            *[("freeze_account", named), ("set_limits", named | limits)] * 2,
            *[("set_hot", named | {"hot": self.chance(50)})] * 2,
            *[("close_account", named | {"name": self.pick("spare", "spare", named["name"])})] * 2,
            ("rebuild_balance", named),
            ("rebuild_snapshots", named),
            (
                "create_account",
                opening | self.pick({}, {"kind": "equity"}, {"name": "a::b"}, {"currency": "NO"}),
            ),
            ("create_currency", {"code": self.pick("PTS", "USD"), "scale": self.pick(0, 2, 39)}),
        )

    def period(self):
        return "close_period", {"closed_before": self.pick(*PAST[:3], PAST[1], FUTURE)}

    def transfer(self):
        if self.pinned is None and self.chance(25):
            return "transfer", {
                "debit": "bank",
                "credit": self.pick(*WALLETS),
                "amount": self.dice.randint(50, 200),
            }
        return "transfer", self.pair() | self.notes()

    def post(self):
        debit, credit, third = self.names(3)
        amount, extra = self.amount(debit), self.dice.randint(1, 9)
        entries = [
            {"account": debit, "debit": amount + extra + self.chance(6)},
            {"account": credit, "credit": amount},
            {"account": self.pick(third, third, debit, credit), "credit": extra},
        ]
        for entry in entries:
            if entry["account"] in self.books.accounts and self.chance(20):
                now = self.books.balance(entry["account"])
                change = entry.get("debit", 0) - entry.get("credit", 0)
                after = (
                    now["posted"] + change * self.books.accounts[entry["account"]].sign + self.pick(-1, 0, 1)
                )
                version = now["version"] + self.chance(30)
                entry |= self.pick(
                    {"if_version": version}, {"min_balance_after": after}, {"max_balance_after": after}
                )
        return "post", {"entries": entries} | self.notes()

    def batch(self):
        items = [self.make(self.pick("transfer", "post"))[1] for _ in range(self.dice.randint(1, 5))]
        if self.chance(40):
            items.append(self.pick(*items) | self.pick({}, {}, {"reference": "other"}))
        return "post_batch", {"items": items, "atomic": self.chance(30)}

    def reversal(self):
        recent = self.books.transactions[-6:]
        undone = [t for t in self.books.transactions if t.id in {r.reverses for r in recent}]
        choices = recent + undone * 2
        original = self.pick(*choices) if self.pinned is None else choices[self.pinned % len(choices)]
        arguments = {"transaction_id": original.id if self.chance(95) else 10**9} | self.notes()
        if self.chance(25):
            return "reverse", arguments
        if original.kind == "exchange":
            return "reverse", arguments | {"amount": self.part(original.legs[0][1] // 2)}
        debit = self.pick(*(leg for leg in original.legs if leg[1] > 0))
        credit = self.pick(*(leg for leg in original.legs if leg[1] < 0))
        amount = self.part(min(debit[1], -credit[1])) or 1
        if self.chance(50):
            return "reverse", arguments | {"amount": amount}
        entries = [{"account": credit[0], "debit": amount}, {"account": debit[0], "credit": amount}]
        return "reverse", arguments | {"entries": entries}

    def hold(self):
        hold, expiry = self.subject("hold", "open"), self.pick(None, *[FUTURE] * 6, SOON, SOON, SOON, PAST[0])
        if hold is None:
            on_expiry = self.pick("void", "capture")
            return "hold", self.pair() | {"expires_at": expiry, "on_expiry": on_expiry} | self.notes(
                dated=False
            )
        named = {"hold_id": self.id_of(hold)}
        splits = (
            [{"account": self.names(1)[0], "amount": self.dice.randint(1, 5)}] if self.chance(30) else None
        )
        capture = {"amount": self.part(hold.remaining), "final": self.chance(35), "splits": splits}
        adjust = {
            "amount": self.pick(None, hold.captured or 1, hold.amount + self.amount(hold.debit, hold.credit))
        }
        return self.pick(
            *[("capture", named | capture | self.notes())] * 3,
            *[("adjust_hold", named | adjust | {"expires_at": self.pick(None, expiry)})] * 2,
            ("void", named),
        )

    def escrow(self):
        escrow, release_at = self.subject("escrow", "open", "disputed"), self.pick(PAST[1], FUTURE)
        if escrow is None:
            payer, seller, fee_account = self.names(3)
            amount = self.amount(payer)
            fee = self.pick(0, amount, amount // 3, amount // 3, amount // 7)
            parties = {
                "payer": payer,
                "seller": seller,
                "fee_account": fee_account if self.chance(92) else None,
            }
            terms = {"amount": amount, "fee": fee, "release_at": self.pick(None, release_at)}
            return "open_escrow", parties | terms | self.notes(dated=False)
        named = {"escrow_id": self.id_of(escrow)}
        if self.chance(80 if escrow.status == "disputed" else 5):
            outcome = self.pick("release", "refund", "split", "split", "split")
            refund = self.part(escrow.amount) if outcome == "split" else None
            fee = self.pick(None, None, None, 0, escrow.fee)
            return "resolve_escrow", named | {"outcome": outcome, "refund": refund, "fee": fee}
        function = self.pick("release", "refund", "dispute", "dispute", "dispute", "reschedule") + "_escrow"
        return function, named | {"release_at": release_at if function == "reschedule_escrow" else None}

    def payment(self):
        payment = self.subject("payment", *PENDING, "completed", "returned", "charged_back")
        if payment is None:
            account = self.pick(*WALLETS, self.names(1)[0])
            clearing = self.pick("bank", "bank", "bank", self.names(1)[0])
            amount = self.pick(self.amount(account), self.amount(clearing, account))
            parties = {"account": account, "clearing": clearing, "amount": amount}
            return self.pick("start_payout", "start_deposit"), parties | self.notes(dated=False)
        named = {"payment_id": self.id_of(payment)}
        dated = named | {"effective_at": self.pick(*PAST) if self.chance(15) else None}
        if self.chance(50 if payment.conflict else 2):
            return "acknowledge_conflict", named | {"reason": "checked"}
        if self.chance(5 if payment.sent else 20):
            return "cancel_payment", named
        if self.chance(25 if payment.status in PENDING else 55):
            return self.pick("return_payment", "charge_back"), dated | {"amount": self.part(payment.amount)}
        outcome = self.pick("held", "unknown", "completed", "completed", "failed", "failed")
        return "record_outcome", dated | {"outcome": outcome, "external_id": self.pick(None, "po_1", "po_2")}

    def rate(self):
        base, quote, rate = self.pick(("USD", "JPY", "150"), ("USD", "JPY", "50"), ("JPY", "USD", "0.0067"))
        spread = Decimal(self.pick("0", "0", "0.01"))
        terms = {"base": base, "quote": quote, "rate": Decimal(rate), "spread": spread}
        if self.chance(40):
            # Each has its own life, so that none is the repeat of an earlier one.
            life = timedelta(days=self.pick(1, 500), seconds=len(self.books.rates))
            terms |= {"effective_at": self.pick(*PAST[1:]), "valid_for": life}
        return "set_rate", terms

    def exchange(self):
        debit, credit = self.dice.sample([self.names(1)[0], "wallets:yen"], 2)
        rate = self.pick(None, None, Decimal("0.015") if debit == "wallets:yen" else Decimal(50))
        terms = {"amount": self.amount(debit), "fee": self.pick(0, 0, 3), "rate": rate}
        return "exchange", {"debit": debit, "credit": credit} | terms | self.notes()

    def convenience(self):
        if self.chance(35):
            debit, *others = self.names(4)
            credits = [{"account": name, "weight": self.pick(0, 1, 1, 2, 7)} for name in others]
            return "split", {"debit": debit, "credits": credits, "amount": self.amount(debit)} | self.notes()
        if self.chance(50):
            return "transfer_all", self.pair() | {"amount": None} | self.notes()
        return "transfer_up_to", self.pair() | {"amount": self.pick(5, 90, 700)} | self.notes()
