"""Signs the head of the log, and puts the checkpoint in the archive."""

from datetime import timedelta

from tallystick.proof import archive_checkpoint
from tallystick.worker.jobs import Job, Run
from tallystick.worker.settings import Section


def checkpoint(run: Run[Section]) -> dict[str, object]:
    proof = run.config.proof
    return {
        "position": archive_checkpoint(
            run.ledger, proof.open_archive(), proof.key, earlier_keys=proof.trusted_keys
        ).position
    }


JOB = Job(
    checkpoint,
    Section,
    every=timedelta(minutes=15),
    wanted=lambda _, config: config.proof.signing_key is not None,
)
