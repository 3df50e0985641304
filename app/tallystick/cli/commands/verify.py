"""`tallystick verify`: the ledger, an export or a proof."""

from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import click

from tallystick.cli import proof_flags as flags
from tallystick.cli.options import Database, with_database
from tallystick.cli.output import format_option, print_json, print_rows
from tallystick.errors import LedgerError
from tallystick.offline import Checkpoint, Finding, Report, verify_export, verify_proof
from tallystick.offline.checkpoint import Keys
from tallystick.proof import Archive, compare_with_archive, open_archive, verify_against, verify_since
from tallystick.proof.errors import refusals

_COLUMNS = ("check_name", "account", "transaction_id", "detail")


@click.command()
@flags.against_option
@click.option(
    "--since",
    type=flags.EXISTING_FILE,
    metavar="CHECKPOINT",
    help="Check only what is new since this checkpoint, and that it continues it.",
)
@click.option(
    "--archive", metavar="LOCATION", help="Compare with the archive in a folder or s3://bucket/prefix."
)
@click.option("--export", type=click.File("rb"), help='Check this export instead; "-" is standard input.')
@click.option("--proof", type=click.File("rb"), help="Check this proof instead, and print what it proves.")
@flags.public_key_option
@flags.endpoint_option
@format_option
@with_database
def command(
    against: tuple[Path, ...],
    since: Path | None,
    archive: str | None,
    export: BinaryIO | None,
    proof: BinaryIO | None,
    public_keys: Keys,
    s3_endpoint: str | None,
    format: str,
    database: Database,
) -> None:
    """Check the ledger, and exit 1 on any finding.

    Alone, it runs ledger.verify() in the database. With a checkpoint or an archive it also recomputes the log
    here, taking no hash on trust. An export or a proof is checked with no database.
    """
    if sum(map(bool, (export, proof, since or archive))) > 1:
        raise click.UsageError("--export and --proof go with neither each other, --since nor --archive")
    checkpoints = flags.load_checkpoints(against, public_keys)
    if proof is not None:
        _show_proof(proof, flags.require_public_keys(public_keys), checkpoints, format)
        return
    if export is not None:
        with refusals():
            findings = _noted(verify_export(export, checkpoints, flags.keys_for_export(public_keys, against)))
    else:
        start = flags.load_checkpoints([since], public_keys)[0] if since else None
        store = None
        if archive is not None:
            flags.require_public_keys(public_keys)
            store = open_archive(archive, endpoint_url=s3_endpoint)
        findings = _check_database(database, checkpoints, start, store, public_keys)
    if findings or format != "table":
        print_rows(findings, format, _COLUMNS)
    else:
        click.echo("No findings.")
    if findings:
        raise SystemExit(1)


def _noted(report: Report) -> list[Finding]:
    click.echo(report.summary(), err=True)
    return report.findings


def _check_database(
    database: Database,
    against: Sequence[Checkpoint],
    since: Checkpoint | None,
    archive: Archive | None,
    keys: Keys,
) -> list[Finding]:
    findings: list[Finding] = []
    with database.open_ledger() as ledger:
        if against:
            findings += _noted(verify_against(ledger, against))
        if since is not None:
            findings += _noted(verify_since(ledger, since))
        if archive is not None:
            findings += compare_with_archive(ledger, archive, keys)
        # A log that does not continue the checkpoint has no part that may be skipped.
        position = since.position if since is not None and not findings else 0
        try:
            findings += (Finding(**row) for row in ledger.rows("verify", since_position=position))
        except LedgerError as error:
            if not findings:
                raise
            findings.append(Finding("check_failed", None, None, f"ledger.verify() did not run: {error}"))
    return list(dict.fromkeys(findings))


def _show_proof(file: BinaryIO, keys: Keys, against: Sequence[Checkpoint], format: str) -> None:
    with refusals():
        proven = verify_proof(file.read(), keys, against)
    if format == "json":
        print_json(proven)
        return
    entries = proven.pop("entries")
    facts = [{"field": name, "value": value} for name, value in proven.items() if value is not None]
    for entry in entries:
        side, amount = "credit" if entry["amount"].startswith("-") else "debit", entry["amount"].lstrip("-")
        facts.append(
            {"field": side, "value": f"{amount} {entry['currency']} minor units, {entry['account']}"}
        )
    print_rows(facts, format)
