"""PostgreSQL runs out of room on a small tmpfs."""

import errno
import subprocess

import psycopg
import pytest

from tests.faults.installation import SOAK_SECONDS, Site, rounds
from tests.support import wait_until


@pytest.fixture
def disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    size = f"size={160 + SOAK_SECONDS:.0f}m,mode=700"
    mounted = subprocess.run(["mount", "-t", "tmpfs", "-o", size, "tmpfs", folder], capture_output=True)
    if mounted.returncode:
        pytest.skip(f"a tmpfs cannot be mounted here: {mounted.stderr.decode().strip()}")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def fill(path):
    with path.open("ab", buffering=0) as file:
        try:
            while True:
                file.write(bytes(1 << 20))
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise


def out_of_room(load, since):
    return {client for client, reason in load.unanswered[since:] if "No space left on device" in reason}


def use_up_the_wal(site):
    """True once the server has had to give up. It keeps a few empty WAL files in hand."""
    try:
        site.sql("SELECT pg_logical_emit_message(true, 'test', 'x'), pg_switch_wal()")
    except psycopg.OperationalError:
        return True
    return False


def test_a_full_disk_refuses_postings_and_loses_none(disk, tmp_path):
    ballast, log = disk / "ballast", tmp_path / "server.log"
    with Site(tmp_path, data_dir=disk / "data") as site:
        site.primary.log_path = log
        site.install()
        site.open()
        for _ in rounds():
            with site.trial() as load:
                since, panics = len(load.unanswered), log.read_text().count("PANIC")
                # A fresh WAL file and no checkpoint due, so that the tables run out of room first.
                site.sql("SELECT pg_switch_wal()")
                site.sql("CHECKPOINT")
                fill(ballast)
                load.wait(lambda s=since: out_of_room(load, s) == {"sql", "http"}, "the tables to be full")
                wait_until(lambda: fill(ballast) or use_up_the_wal(site), "the WAL to be full")
                wait_until(lambda p=panics: log.read_text().count("PANIC") > p, "PostgreSQL to stop")
                site.primary.kill()
                ballast.unlink()
                site.primary.start()
