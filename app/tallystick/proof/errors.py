"""How a refusal by the offline verifier reaches the client's callers."""

from collections.abc import Iterator
from contextlib import contextmanager

from tallystick.errors import LedgerError
from tallystick.offline import Refused, Report


class ProofError(LedgerError):
    """A key, checkpoint, proof, export or archive cannot be used, or the log is not fit to sign."""

    code = "proof_refused"


@contextmanager
def refusals(source: object = None) -> Iterator[None]:
    try:
        yield
    except Refused as error:
        raise ProofError(f"{source}: {error}" if source else str(error)) from None


def require_sound(report: Report, consequence: str) -> None:
    if report.findings:
        places = (
            "".join(
                [f"row {f.transaction_id}: " * bool(f.transaction_id), f"{f.account}: " * bool(f.account)]
            )
            + f.detail
            for f in report.findings[:3]
        )
        findings = [vars(finding) for finding in report.findings]
        raise ProofError(f"{consequence}: {'; '.join(places)}", {"findings": findings})
