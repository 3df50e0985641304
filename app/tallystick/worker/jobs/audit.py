"""The nightly audit: all of `ledger.verify()`, then the comparison with the archive."""

import dataclasses
from collections.abc import Sequence
from datetime import time

from tallystick.client.session import Row
from tallystick.proof import compare_with_archive
from tallystick.rendering import inert
from tallystick.worker.jobs import Job, Run
from tallystick.worker.settings import Section

SHOWN_FINDINGS = 20


def audit(run: Run[Section]) -> dict[str, object]:
    """Findings are the result of a run that worked, so they raise an alert and cause no retry."""
    statement = "SELECT *, count(*) OVER () AS total FROM ledger.verify() LIMIT %s"
    shown = run.ledger.query(statement, [SHOWN_FINDINGS])
    total = shown[0]["total"] if shown else 0
    # Told before the archive is opened, which may fail.
    _report(run, "audit", "in the ledger", shown, total)
    proof = run.config.proof
    if proof.archive is not None:
        differences = compare_with_archive(run.ledger, proof.open_archive(), proof.trusted_keys)
        shown = [dataclasses.asdict(finding) for finding in differences[:SHOWN_FINDINGS]]
        _report(run, "audit:archive", "against the archive", shown, len(differences))
        total += len(differences)
    return {"findings": total, "compared_with_archive": proof.archive is not None}


def _report(run: Run[Section], key: str, where: str, shown: Sequence[Row], total: int) -> None:
    if not total:
        run.resolve(key)
        return
    lines = [_line(finding) for finding in shown]
    if total > len(shown):
        lines.append(f"... and {total - len(shown)} more; `tallystick verify` lists them all.")
    run.alert(key, f"The audit has {total} finding{'s' * (total > 1)} {where}", "\n".join(lines))


def _line(finding: Row) -> str:
    places = {"account": finding["account"], "transaction": finding["transaction_id"]}
    named = "".join(f", {label} {value}" for label, value in places.items() if value is not None)
    return inert(f"{finding['check_name']}{named}: {finding['detail']}")


JOB = Job(audit, Section, at=time(2))
