"""Copies the newly sealed part of the log to the archive."""

from datetime import time, timedelta

from tallystick.proof import archive_log
from tallystick.worker.jobs import Job, Run
from tallystick.worker.settings import Section


def archive(run: Run[Section]) -> dict[str, object]:
    proof = run.config.proof
    done = archive_log(run.ledger, proof.open_archive(), proof.key, earlier_keys=proof.trusted_keys)
    return {"segments": done.segments, "position": done.checkpoint.position}


JOB = Job(
    archive,
    Section,
    every=timedelta(hours=1),
    at=time(0, 5),
    wanted=lambda _, config: config.proof.signing_key is not None,
)
