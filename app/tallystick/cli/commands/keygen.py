"""`tallystick keygen`: a key pair for checkpoints."""

from pathlib import Path

import click

from tallystick.cli.options import Database, with_database
from tallystick.cli.output import inert
from tallystick.proof import create_key_pair


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@with_database
def command(file: Path, database: Database) -> None:
    """Make an Ed25519 signing key in FILE, and its public key in FILE.pub. Needs no database."""
    del database
    create_key_pair(file)
    click.echo(
        inert(f"Keep {file} away from the database's administrators. Auditors get {file}.pub."), err=True
    )
