"""The daily reconciliation: each source's yesterday is imported and matched, and people are told."""

from datetime import time
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from tallystick.reconciliation import Access, Outcome, reconcile_sources, summarise
from tallystick.reconciliation.summary import headline
from tallystick.worker.jobs import Job, Run
from tallystick.worker.settings import Address, Failure, LocalPath, Name, Seconds, Secret, SecretUrl, Section

if TYPE_CHECKING:
    from tallystick.worker.config import Config


class Settings(Section):
    """What is left out here is taken from the environment, as `tallystick reconcile` takes it."""

    email_to: tuple[Address, ...] = ()
    drop_folder: LocalPath | None = None
    stripe_keys: dict[Name, Secret] = Field(default_factory=dict)
    stripe_url: SecretUrl | None = None
    retries: Annotated[int, Field(ge=0, le=10, strict=True)] = 3
    retry_seconds: Seconds = 60

    def access(self) -> Access:
        usual = Access.from_environment()
        return Access(
            self.drop_folder or usual.drop_folder,
            {**usual.stripe_keys, **{name: key.get_secret_value() for name, key in self.stripe_keys.items()}},
            self.stripe_url.get_secret_value() if self.stripe_url else usual.stripe_url,
        )


def reconcile(run: Run[Settings]) -> dict[str, object]:
    """A source that still fails after its retries raises an alert. The next run catches up on its days."""

    def sleep(seconds: float) -> None:
        if run.stopping.wait(seconds):
            raise Failure("the worker stopped before a failed source could be tried again")

    settings = run.settings
    pauses = [settings.retry_seconds * 2**number for number in range(settings.retries)]
    outcomes = reconcile_sources(run.ledger, access=settings.access(), pauses=pauses, sleep=sleep)
    for outcome in outcomes:
        _alert(run, outcome)
    for source in run.ledger.sources():
        if not source.active:
            run.resolve(f"reconcile:{source.name}")
            run.resolve(f"reconcile:{source.name}:failed")
    if outcomes and settings.email_to:
        text = run.config.source.redact(summarise(run.ledger, outcomes))
        run.smtp.send(settings.email_to, f"Reconciliation: {headline(outcomes)}", text + "\n")
    return {
        "runs": {outcome.source: outcome.run.id for outcome in outcomes if outcome.run},
        "failed": [outcome.source for outcome in outcomes if outcome.error is not None],
    }


def _alert(run: Run[Settings], outcome: Outcome) -> None:
    key = f"reconcile:{outcome.source}"
    if outcome.error is None:
        run.resolve(f"{key}:failed")
    else:
        run.alert(f"{key}:failed", f"Source {outcome.source} could not be reconciled", outcome.error)
    if outcome.disagrees:
        summary = f"Source {outcome.source} does not agree with the ledger: {headline([outcome])}"
        run.alert(key, summary, summarise(run.ledger, [outcome]))
    elif outcome.run is not None:
        run.resolve(key)


def _wanted(settings: Settings, config: "Config") -> bool:
    if settings.email_to and config.smtp is None:
        raise ValueError("email_to needs an [smtp] section")
    return True


JOB = Job(reconcile, Settings, at=time(6), wanted=_wanted)
