"""The whole reference ledger."""

from tests.model.reference.consumers import Consumers
from tests.model.reference.exchange import Exchange
from tests.model.reference.jobs import Jobs
from tests.model.reference.lookups import Lookups
from tests.model.reference.money import Money
from tests.model.reference.permissions import Permissions
from tests.model.reference.review import Review


class Reference(Permissions, Lookups, Consumers, Review, Jobs, Exchange, Money):
    def forget_what_is_not_exported(self):
        for kept in (self.api_keys, self.sessions, self.schedules, self.job_runs, self.workers, self.alerts):
            kept.clear()
