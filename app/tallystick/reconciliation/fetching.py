"""Fetches a source's new lines, from Stripe or from its drop folder."""

import datetime as dt
import functools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from tallystick.client import Ledger
from tallystick.client.reconciliation_rows import ImportResult, Source
from tallystick.errors import InvalidArgument, TooLarge
from tallystick.reconciliation.importing import (
    day_start,
    digest_of,
    facts_of,
    import_file,
    own_currency,
    store,
    zone_of,
)
from tallystick.statements.stripe import StripeFetchFailed, read_stripe
from tallystick.tabular.errors import UnreadableFile, read_within_limit

KEY_PREFIX = "TALLYSTICK_STRIPE_KEY_"
_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload")
# A transaction may be listed a moment after the time it bears.
_OVERLAP = dt.timedelta(hours=1)


class FetchFailed(Exception):
    """Some of a source's lines could not be imported."""


@dataclass(frozen=True)
class Access:
    """Where lines come from. The operator sets this; a source has only its name to choose with."""

    drop_folder: Path | None = None
    stripe_keys: Mapping[str, str] = field(default_factory=dict, repr=False)
    stripe_url: str | None = None

    @classmethod
    def from_environment(cls) -> Self:
        folder = os.environ.get("TALLYSTICK_DROP_FOLDER")
        keys = {
            name.removeprefix(KEY_PREFIX).lower().replace("_", "-"): value
            for name, value in os.environ.items()
            if name.startswith(KEY_PREFIX) and value
        }
        return cls(Path(folder) if folder else None, keys, os.environ.get("TALLYSTICK_STRIPE_URL") or None)


def fetch(ledger: Ledger, source: Source, day: dt.date, access: Access) -> Iterator[ImportResult]:
    """Import what is new up to the end of `day`. Each result is committed, even if a later one raises."""
    if source.kind == "stripe":
        return _from_stripe(ledger, source, day, access)
    return _from_folder(ledger, source, access.drop_folder)


def _from_stripe(ledger: Ledger, source: Source, day: dt.date, access: Access) -> Iterator[ImportResult]:
    key = access.stripe_keys.get(source.name)
    if key is None:
        raise FetchFailed(f"there is no Stripe key: set {KEY_PREFIX}{source.name.upper().replace('-', '_')}")
    for start, end in _windows(source, day):
        try:
            fetched = read_stripe(
                key, start, end, stripe_account=source.external_account, base_url=access.stripe_url
            )
        except StripeFetchFailed as error:
            raise FetchFailed(str(error)) from None
        statement = own_currency(source, fetched)
        facts = facts_of(source, statement)
        facts["name"] = f"Stripe from {start.isoformat(timespec='minutes')}"
        facts["covers_from"], facts["covers_until"] = start, end
        work = functools.partial(store, source=source, statement=statement, facts=facts)
        yield ledger.run(work, repeatable=True)


def _windows(source: Source, day: dt.date) -> Iterator[tuple[dt.datetime, dt.datetime]]:
    """The day, and all between it and what is covered, a day at a time: a gap would look like lost money."""
    one_day = dt.timedelta(days=1)
    zone = zone_of(source)
    covered_from, covered_until = source.covered_from, source.covered_until
    first = min(day, source.starts_on or day)
    if covered_from is not None and covered_until is not None:
        # Backwards, so that what is covered stays one span if a fetch fails.
        earlier = covered_from.astimezone(zone).date() - one_day
        while earlier >= first:
            yield day_start(earlier, source), day_start(earlier + one_day, source)
            earlier -= one_day
        if day_start(day, source) < covered_from:
            return
        first = min(day, covered_until.astimezone(zone).date())
    for number in range((day - first).days + 1):
        start, end = (day_start(first + (number + step) * one_day, source) for step in (0, 1))
        if number == 0 and covered_from is not None:
            start = max(start - _OVERLAP, covered_from.astimezone(zone))
        end = min(end, dt.datetime.now(zone).replace(microsecond=0))
        if start < end:
            yield start, end


def _from_folder(ledger: Ledger, source: Source, drop_folder: Path | None) -> Iterator[ImportResult]:
    if drop_folder is None:
        return
    if not drop_folder.is_dir():
        raise FetchFailed(f"the drop folder {drop_folder} does not exist")
    folder = drop_folder / source.name
    if not folder.is_dir():
        return
    known = ledger.imported_digests(source.name)
    problems = []
    for path in sorted(folder.iterdir()):
        # Whoever may drop a file could otherwise link to any file that the worker can read.
        if path.is_symlink() or not path.is_file():
            continue
        if path.name.startswith((".", "~$")) or path.name.lower().endswith(_UNFINISHED):
            continue
        try:
            with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NOFOLLOW)) as file:
                data = read_within_limit(file)
            if digest_of(data) not in known:
                yield import_file(ledger, source.name, data, path.name)
        except (UnreadableFile, InvalidArgument, TooLarge, OSError) as error:
            problems.append(f"{path.name!r}: {error}")
    if problems:
        raise FetchFailed("; ".join(problems))
