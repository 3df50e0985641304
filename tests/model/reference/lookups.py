"""Look-ups and search, as far as the caller may read: docs/reference/reading.md and keys.md."""

from tests.model.reference.api_keys import ApiKeys
from tests.model.reference.books import need, page, pick_fields, within


def contains(whole, part):
    if isinstance(part, dict):
        return isinstance(whole, dict) and all(k in whole and contains(whole[k], v) for k, v in part.items())
    if isinstance(part, list):
        return isinstance(whole, list) and all(any(contains(w, p) for w in whole) for p in part)
    return whole == part


def shown_transaction(transaction):
    fields = pick_fields(transaction, "id key kind description reference metadata posted_at reverses api_key")
    return fields | {"effective_at": transaction.counts_at, "entry_count": len(transaction.legs)}


class Lookups(ApiKeys):
    def readable_names(self):
        return sorted(filter(self.may_read, self.accounts), key=str.encode)

    def visible_transactions(self):
        return [t for t in self.transactions if any(self.may_read(name) for name, _ in t.legs)]

    def account(self, name):
        need(self.may_read(name), "permission_denied")
        settings = pick_fields(self.find(name), "currency kind status min_balance max_balance hot")
        return {"name": name} | settings | self.balance(name)

    def list_accounts(self, branch=None, after=None, max_rows=1000):
        names = [name for name in self.readable_names() if within(name, branch and [branch])]
        return page((self.account(name) for name in names if name > (after or "")), max_rows)

    def account_tree(self, branch=None, max_rows=50):
        prefix, names = f"{branch}:" if branch else "", self.readable_names()
        children = {
            prefix + n.removeprefix(prefix).split(":")[0]: None for n in names if n.startswith(prefix)
        }
        return page(
            (self._node(child, [n for n in names if within(n, [child])]) for child in children), max_rows
        )

    def _node(self, name, members):
        totals = []
        for currency in sorted({self.accounts[member].currency for member in members}):
            rows = [row for row in map(self.account, members) if row["currency"] == currency]
            signs = [self.accounts[row["name"]].sign for row in rows]
            kinds, statuses = ({row[field] for row in rows} for field in ("kind", "status"))
            total = {
                "currency": currency,
                "accounts": len(rows),
                "kind": kinds.pop() if len(kinds) == 1 else "mixed",
                "status": statuses.pop() if len(statuses) == 1 else None,
                "posted": max(signs) * sum(s * row["posted"] for s, row in zip(signs, rows, strict=True)),
                "held": sum(row["held"] for row in rows),
            }
            totals.append(total)
        return {
            "name": name,
            "is_account": name in members,
            "has_children": members != [name],
            "totals": totals,
        }

    def _transaction(self, transaction_id):
        found = [t for t in self.visible_transactions() if t.id == transaction_id]
        need(found, "not_found")
        return found[0]

    def get_transaction(self, transaction_id):
        return shown_transaction(self._transaction(transaction_id))

    def find_transactions(self, max_rows=100, **filters):
        need(max_rows >= 1)
        if "account" in filters:
            self.account(filters["account"])
        tests = {
            "key": lambda t, key: t.key == key,
            "reference": lambda t, reference: t.reference == reference,
            "account": lambda t, name: name in dict(t.legs),
            "metadata": lambda t, part: contains(t.metadata, part),
            "posted_from": lambda t, moment: t.posted_at >= moment,
            "posted_before": lambda t, moment: t.posted_at < moment,
            "effective_from": lambda t, moment: t.counts_at >= moment,
            "effective_before": lambda t, moment: t.counts_at < moment,
            "before_id": lambda t, number: t.id < number,
        }
        found = [t for t in self.visible_transactions() if all(tests[f](t, v) for f, v in filters.items())]
        return page(map(shown_transaction, reversed(found)), max_rows)

    def entries_of(self, transaction_id):
        return [
            {
                "account": name,
                "side": "debit" if amount > 0 else "credit",
                "amount": abs(amount),
                "ordinal": n,
            }
            for n, (name, amount) in enumerate(self._transaction(transaction_id).legs, 1)
            if self.may_read(name)
        ]

    def receipt_entries(self, transaction_id, **shortcut):
        """The further arguments only make it faster."""
        if all(t.id != transaction_id for t in self.visible_transactions()):
            return []
        transaction, rows = self._transaction(transaction_id), self.entries_of(transaction_id)
        for row in rows:
            account, history = self.find(row["account"]), self.entries(row["account"])
            version = 1 + [(t.id, n) for t, n, _ in history].index((transaction_id, row.pop("ordinal")))
            after = account.sign * sum(amount for *_, amount in history[:version])
            place = (None, None) if row["account"] in transaction.on_hot else (version, after)
            row |= {"currency": account.currency, "version": place[0], "balance_after": place[1]}
        return rows

    def lock_accounts(self, accounts):
        for name in accounts:
            self.find(name)
        return {}
