"""The log's named cursors: docs/reference/log.md."""

from types import SimpleNamespace as Thing

from tests.model.reference.books import Books, need, page


class Consumers(Books):
    def __init__(self):
        super().__init__()
        # The journal id at each position. The sealer chooses the order, so the driver fills it in.
        self.sealed = []
        self.consumers = {}

    def shown_consumer(self, name):
        consumer = self.consumers[name]
        return {"name": name, **vars(consumer), "lag_events": len(self.sealed) - consumer.position}

    def _consumer(self, name, position=0):
        need(0 <= position <= len(self.sealed))
        need(name in self.consumers, "not_found")
        need(
            self.consumers[name].owner == f"ledger_{self.caller.role}" or self.caller.role == "admin",
            "permission_denied",
        )
        return self.consumers[name]

    def create_consumer(self, name, after):
        need(all(name.split(":")))
        self.consumers.setdefault(name, Thing(position=after, owner=f"ledger_{self.caller.role}"))
        self._consumer(name, after)
        return self.shown_consumer(name)

    def consume(self, name, max_rows):
        need(max_rows >= 1)
        consumer = self._consumer(name)
        events = page(list(enumerate(self.sealed, 1))[consumer.position :], max_rows)
        consumer.position += len(events)
        return [{"position": position, "id": number} for position, number in events]

    def advance_consumer(self, name, through):
        return self.seek_consumer(name, max(through, self._consumer(name, through).position))

    def seek_consumer(self, name, after):
        self._consumer(name, after).position = after
        return self.shown_consumer(name)

    def drop_consumer(self, name):
        self._consumer(name)
        del self.consumers[name]
        return {}
