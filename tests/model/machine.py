"""The state machine: each example is a fresh database, and each step a short run of calls on one theme."""

import sys
from contextlib import ExitStack
from random import Random

from hypothesis import HealthCheck, Phase, Verbosity, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

from tests.model.calls import CHART, FIELDS, WALLETS, Calls
from tests.model.driver import Driver, Mismatch, agree
from tests.model.readings import compare_hashes, compare_reports
from tests.model.reference.books import SOON, UNKEYED, Caller
from tests.model.scenes import api_keys, consumers, lookups, reconciliation, restore, worker

KEYED = ["transfer", "post", "reversal", "hold", "escrow", "payment", "exchange", "convenience"]
MONEY = [*KEYED, "hold", "escrow", "payment", "payment", "batch", "account", "account"]
# Themes that make their own calls and comparisons.
SCENES = {
    "lookups": lookups,
    "consumers": consumers,
    "api_keys": api_keys,
    "reconciliation": reconciliation,
    "worker": worker,
}
# Their scenes retry them, and compare what else they change.
NOT_RETRIED = {*UNKEYED, "create_missing_transaction", "post_adjustment"}


class Walk:
    """One ledger's life. What it does depends only on the numbers that hypothesis draws."""

    def __init__(self, driver, themes, races, keys):
        self.driver, self.themes, self.races, self.keys, self.steps = driver, themes, races, keys, 0
        self.keyed = [theme for theme in themes if theme in KEYED] or ["transfer"]
        for row in CHART:
            driver.call("create_account", dict(zip(FIELDS, row, strict=True)))
        for name in WALLETS:
            debit = "till" if name == WALLETS[0] else "bank"
            driver.call("transfer", {"key": f"opening {name}", "debit": debit, "credit": name, "amount": 250})

    def step(self, number):
        # Hypothesis often draws the same number again, and that should not repeat the step.
        self.steps += 1
        driver, dice = self.driver, Random(f"{number} {self.steps}")
        calls, theme = Calls(driver.books, dice), dice.choice(self.themes)
        if theme in SCENES:
            SCENES[theme].play(driver, calls)
        else:
            with driver.acting(self.caller(calls, theme)):
                for _ in range(2 if theme in ("account", "batch", "rate") else 4):
                    driver.call(*calls.make(theme))
                if calls.chance(40):
                    self.retry(calls)
        if calls.chance(self.keys):
            self.stray(calls)
        if calls.chance(20):
            function, arguments = calls.make(dice.choice(self.keyed))
            if SOON not in arguments.values():
                driver.dry_run(function, arguments)
        if calls.chance(self.races):
            calls.pinned = dice.randrange(60)
            theme = theme if theme in KEYED else dice.choice(self.keyed)
            first, second = calls.make(theme), calls.make(calls.pick(theme, theme, *self.keyed[:3]))
            driver.race(first, first if calls.chance(15) else second)
        if calls.chance(10):
            driver.call(*calls.make(calls.pick("rate", "rate", "period")))
        if calls.chance(10):
            driver.claim_payouts()
        if calls.chance(20):
            driver.run_due_work()
        if calls.chance(10):
            compare_reports(driver, dice)

    def caller(self, calls, theme):
        if calls.chance(self.keys):
            return api_keys.key_holder(self.driver, calls, "admin" if theme == "account" else "writer")
        return Caller(isolation=calls.pick(*["READ COMMITTED"] * 8, "REPEATABLE READ", "SERIALIZABLE"))

    def stray(self, calls):
        """Any key tries its hand at any subject, and looks around."""
        driver = self.driver
        with driver.acting(
            api_keys.key_holder(driver, calls, "reader", "writer", "finance", "auditor", "admin")
        ):
            driver.call(*calls.make(calls.pick(*MONEY, "rate", "period")))
            driver.call(*consumers.consumer_call(calls))
            driver.call("lock_accounts", {"accounts": tuple(calls.names(2))})
            if calls.chance(40):
                lookups.look_up(driver, calls)
                lookups.survey(driver)

    def retry(self, calls):
        """Sends an earlier call again, as it was or with one thing changed."""
        function, arguments = calls.pick(
            *(call for call in self.driver.log if "key" in call[1] and call[0] not in NOT_RETRIED)
        )
        changes = [{field: "changed"} for field in ("description", "reference") if field in arguments]
        if isinstance(arguments.get("amount"), int):
            changes.append({"amount": arguments["amount"] + 1})
        self.driver.call(function, arguments | calls.pick({}, {}, *changes))

    def go_on_in_a_copy(self, url):
        dice, driver = Random(self.steps), self.driver
        calls = Calls(driver.books, dice)
        # These are exported unsealed, and on the hot account unchained.
        for _ in range(2):
            driver.call(*calls.make("transfer"))
        restore.restore_into(driver, url, dice)
        driver.compare()
        for scene in (consumers, reconciliation, worker):
            scene.compare(driver)
        self.retry(calls)
        for number in range(3):
            self.step(f"restored {number}")

    def finish(self, verify):
        self.driver.run_due_work()
        compare_reports(self.driver, Random(self.steps))
        for subject in self.driver.books.subjects.values():
            self.driver.compare_subject(subject)
        compare_hashes(self.driver)
        if verify:
            agree("verify", self.driver.ask("verify"), [])


def explore(
    database, reached, number, *, steps, themes, races=25, keys=0, copy=False, shrink=False, verify=True
):
    """Walks two ledgers, or more while shrinking. `database()` is a context that gives a fresh one's URL.

    `races` and `keys` are the percentages of steps with a race, and under an API key.
    """

    class Machine(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.stack, self.walk = ExitStack(), None

        @rule(drawn=st.integers(0, 2**32))
        def step(self, drawn):
            if self.walk is None:
                driver = Driver(self.stack.enter_context(database()), reached)
                self.stack.callback(driver.close)
                self.walk = Walk(driver, themes, races, keys)
            try:
                self.walk.step(f"{number} {drawn}")
            except Mismatch as mismatch:
                self.fail(mismatch)

        def fail(self, mismatch):
            mismatch.add_note(
                "\n".join(
                    [f"Seed {number}. The last calls:", *(str(c)[:400] for c in self.walk.driver.log[-12:])]
                )
            )
            if not shrink:
                raise Stop from mismatch
            raise mismatch

        def teardown(self):
            with self.stack:
                if self.walk and sys.exception() is None:
                    try:
                        self.walk.finish(verify)
                        if copy:
                            self.walk.go_on_in_a_copy(self.stack.enter_context(database()))
                            self.walk.finish(verify)
                    except Mismatch as mismatch:
                        self.fail(mismatch)

    options = settings(
        max_examples=2,
        stateful_step_count=steps,
        phases=[Phase.generate, Phase.shrink] if shrink else [Phase.generate],
        database=None,
        deadline=None,
        derandomize=False,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.normal if shrink else Verbosity.quiet,
    )
    try:
        run_state_machine_as_test(seed(number)(Machine), settings=options)
    except Stop as stop:
        raise stop.__cause__ from None


class Stop(BaseException):
    """Carries a mismatch past hypothesis, which would otherwise walk the failing example again."""
