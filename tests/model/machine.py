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
from tests.model.reference.books import SOON

KEYED = ["transfer", "post", "reversal", "hold", "escrow", "payment", "exchange", "convenience"]
THEMES = [*KEYED, "hold", "escrow", "payment", "payment", "batch", "account", "account"]


class Walk:
    """One ledger's life. What it does depends only on the numbers that hypothesis draws."""

    def __init__(self, driver, themes, races):
        self.driver, self.themes, self.races, self.steps = driver, themes, races, 0
        self.keyed = [theme for theme in themes if theme in KEYED]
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
        for _ in range(2 if theme in ("account", "batch") else 4):
            driver.call(*calls.make(theme))
        if calls.chance(40):
            self.retry(calls)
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

    def retry(self, calls):
        """Sends an earlier call again, as it was or with one thing changed."""
        function, arguments = calls.pick(*(call for call in self.driver.log if "key" in call[1]))
        changes = [{field: "changed"} for field in ("description", "reference") if field in arguments]
        if isinstance(arguments.get("amount"), int):
            changes.append({"amount": arguments["amount"] + 1})
        self.driver.call(function, arguments | calls.pick({}, {}, *changes))

    def finish(self, verify):
        self.driver.run_due_work()
        compare_reports(self.driver, Random(self.steps))
        for subject in self.driver.books.subjects.values():
            self.driver.compare_subject(subject)
        compare_hashes(self.driver)
        if verify:
            agree("verify", self.driver.ask("verify"), [])


def explore(database, reached, number, *, steps, themes=THEMES, races=25, shrink=False, verify=True):
    """Walks two ledgers, or more while shrinking. `database()` is a context that gives a fresh one's URL."""

    class Machine(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.stack, self.walk = ExitStack(), None

        @rule(drawn=st.integers(0, 2**32))
        def step(self, drawn):
            if self.walk is None:
                driver = Driver(self.stack.enter_context(database()), reached)
                self.stack.callback(driver.close)
                self.walk = Walk(driver, themes, races)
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
