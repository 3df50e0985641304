"""`tallystick schedules`."""

import re

import click

from tallystick import Ledger
from tallystick.cli.options import with_ledger
from tallystick.cli.output import format_option, print_rows

_SCHEDULES = """
    SELECT job, every::text, at, time_zone, enabled, next_run_at, failures, last_run_at, last_status
    FROM ledger.schedules WHERE job = coalesce(%s, job) ORDER BY job"""


@click.group()
def command() -> None:
    """List and change the schedules of the worker's jobs."""


@command.command("list")
@format_option
@with_ledger
def list_(ledger: Ledger, format: str) -> None:
    """Show when each job runs next, and how it last went."""
    print_rows(ledger.query(_SCHEDULES, [None]), format)


@command.command("set")
@click.argument("job")
@click.option("--every", metavar="INTERVAL", help='Such as "10 minutes", "1 day" or "1 week".')
@click.option("--at", metavar="HH:MM", help="The time of day that the runs are counted from.")
@click.option("--time-zone", metavar="NAME", help="Such as Europe/Berlin.")
@click.option("--resume/--pause", "enabled", default=None, help="Whether the job runs at all.")
@format_option
@with_ledger
def set_(
    ledger: Ledger,
    job: str,
    every: str | None,
    at: str | None,
    time_zone: str | None,
    enabled: bool | None,
    format: str,
) -> None:
    """Change when JOB runs."""
    if every is None and at is None and time_zone is None and enabled is None:
        raise click.UsageError("give at least one of --every, --at, --time-zone, --pause and --resume")
    # PostgreSQL would read a bare number as seconds, and drop an offset from a time.
    if every is not None and not re.search(r"[A-Za-z:]", every):
        raise click.BadParameter('needs a unit, as in "10 minutes"', param_hint="--every")
    if at is not None and not re.fullmatch(r"[0-9]{1,2}(:[0-9]{2}){1,2}", at):
        raise click.BadParameter("must be HH:MM; the zone goes in --time-zone", param_hint="--at")
    ledger.call("set_schedule", job=job, every=every, at=at, time_zone=time_zone, enabled=enabled)
    print_rows(ledger.query(_SCHEDULES, [job]), format)


@command.command("run")
@click.argument("job")
@with_ledger
def run(ledger: Ledger, job: str) -> None:
    """Have a worker run JOB now."""
    ledger.call("request_job", job=job)
    click.echo(f"A worker will run {job} shortly; `tallystick schedules history {job}` shows how it goes.")


@command.command("history")
@click.argument("job", required=False)
@click.option("--limit", type=click.IntRange(1), default=20, show_default=True, help="How many runs.")
@format_option
@with_ledger
def history(ledger: Ledger, job: str | None, limit: int, format: str) -> None:
    """Show the newest runs, of JOB or of all jobs."""
    if job is not None and not ledger.query(_SCHEDULES, [job]):
        raise click.BadParameter("it names no job; `tallystick schedules list` shows them", param_hint="JOB")
    statement = "SELECT * FROM ledger.job_runs WHERE job = coalesce(%s, job) ORDER BY id DESC LIMIT %s"
    print_rows(ledger.query(statement, [job, limit]), format)
