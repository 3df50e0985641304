"""`tallystick worker`."""

import logging
import signal
import threading
from pathlib import Path

import click

from tallystick.cli.options import Database, with_database
from tallystick.worker.config import CONFIG_VARIABLE, load_config
from tallystick.worker.service import LogFormat, run_worker


@click.command()
@click.option(
    "--config",
    "path",
    type=click.Path(dir_okay=False, path_type=Path),
    envvar=CONFIG_VARIABLE,
    help=f"A TOML file of destinations, alerts, the rail and jobs. [env: {CONFIG_VARIABLE}]",
)
@click.option("--check", is_flag=True, help="Only check the configuration, and say what it sets up.")
@click.option("--quiet", "-q", is_flag=True, help="Log only warnings and errors.")
@with_database
def command(database: Database, path: Path | None, check: bool, quiet: bool) -> None:
    """Seal the log, run chores and jobs, relay events and send alerts, until stopped.

    Several workers may run at once, and any may be killed at any moment.
    """
    logging.getLogger("rdkafka").addHandler(logging.NullHandler())
    config = load_config(path)
    if check:
        channels = [name for name in ("slack", "email") if getattr(config.alerts, name) is not None]
        click.echo("The configuration is valid.")
        click.echo(f"Destinations: {', '.join(config.destinations) or 'none'}")
        click.echo(f"Rails: {', '.join(rail.name or 'all payouts' for rail in config.rails) or 'none'}")
        click.echo(f"Jobs: {', '.join(config.enabled_jobs)}")
        click.echo(f"Alerts: {', '.join(['log', *channels])}")
        return
    handler = logging.StreamHandler()
    handler.setFormatter(LogFormat(config.source))
    logger = logging.getLogger("tallystick")
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if quiet else logging.INFO)

    stopping = threading.Event()

    def stop(number: int, frame: object) -> None:
        # On another thread: the handler may have interrupted this one while it held the event's lock.
        threading.Thread(target=stopping.set).start()

    with database.open_url() as url:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)
        run_worker(url, config, stopping)
