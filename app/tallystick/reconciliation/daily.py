"""Fetches and matches each source's day. One source's failure stops no other."""

import contextlib
import datetime as dt
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from tallystick.client import Ledger
from tallystick.client.reconciliation_rows import Run, Source
from tallystick.errors import InvalidArgument, LedgerError
from tallystick.reconciliation.fetching import Access, FetchFailed, fetch
from tallystick.reconciliation.importing import zone_of
from tallystick.rendering import inert


@dataclass
class Outcome:
    """`run` and `error` are both set when some of the files could be read and some could not."""

    source: str
    day: dt.date | None = None
    added: int = 0
    warnings: list[str] = field(default_factory=list)
    run: Run | None = None
    error: str | None = None

    @property
    def disagrees(self) -> bool:
        return self.run is not None and bool(self.run.open_discrepancies or self.run.unexplained)


def reconcile_sources(
    ledger: Ledger,
    names: Sequence[str] = (),
    *,
    access: Access,
    day: dt.date | None = None,
    now: dt.datetime | None = None,
    pauses: Iterable[float] = (),
    sleep: Callable[[float], object] = time.sleep,
) -> list[Outcome]:
    """Reconcile the named sources, or all active ones, for `day`: by default each one's yesterday.

    Those that fail are tried again after each of `pauses`, in seconds, once all the others are done.
    """
    now = now or dt.datetime.now(dt.UTC)
    if day is not None and not dt.date(1970, 1, 2) <= day <= now.date() + dt.timedelta(days=1):
        raise InvalidArgument(f"the day must be from 1970 up to today, not {day}")
    ledger.require_reconciler()
    sources = [ledger.get_source(name) for name in dict.fromkeys(names)]
    sources = sources or [source for source in ledger.sources() if source.active]
    outcomes = [Outcome(source.name, day) for source in sources]
    waiting = outcomes
    for pause in (*pauses, None):
        for outcome in waiting:
            _attempt(ledger, outcome, access, now, last=pause is None)
        waiting = [outcome for outcome in waiting if outcome.error is not None]
        if not waiting or pause is None:
            break
        sleep(pause)
    for outcome in waiting:
        # The database may be the very thing that failed. The outcome still tells the caller.
        with contextlib.suppress(LedgerError):
            ledger.record_failed_run(outcome.source, outcome.error or "")
    return outcomes


def _attempt(ledger: Ledger, outcome: Outcome, access: Access, now: dt.datetime, *, last: bool) -> None:
    outcome.error = None
    try:
        source = ledger.get_source(outcome.source)
        outcome.day = outcome.day or _yesterday(source, now)
        try:
            for result in fetch(ledger, source, outcome.day, access):
                outcome.added += result.added
                outcome.warnings += result.warnings
        except FetchFailed as error:
            outcome.error = inert(str(error))
            if not (last and (outcome.added or source.covered_until)):
                return
        outcome.run = ledger.reconcile(source.name)
    except Exception as error:
        outcome.error = inert(
            str(error) if isinstance(error, LedgerError) else f"{type(error).__name__}: {error}"
        )


def _yesterday(source: Source, now: dt.datetime) -> dt.date:
    return now.astimezone(zone_of(source)).date() - dt.timedelta(days=1)
