"""What a verification has to say."""

from dataclasses import dataclass, field

MOST_FINDINGS = 1000


class Refused(Exception):
    """A file cannot be believed at all: it is forged, cut short or not what it was given as."""


@dataclass(frozen=True)
class Finding:
    """One fault and its place, in the shape of a row of `ledger.verify()`."""

    check_name: str
    account: str | None
    transaction_id: int | None
    detail: str


@dataclass
class Report:
    """No findings means sound. `omitted` counts those past the first thousand."""

    findings: list[Finding] = field(default_factory=list)
    omitted: int = 0
    transactions: int = 0
    records: int = 0
    entries: int = 0
    unsealed: int = 0

    def add(self, check: str, detail: str, account: str | None = None, id: int | None = None) -> None:
        if len(self.findings) < MOST_FINDINGS:
            self.conclude(check, detail, account, id)
        else:
            self.omitted += 1

    def conclude(self, check: str, detail: str, account: str | None = None, id: int | None = None) -> None:
        """Add a finding that no flood of others may crowd out."""
        self.findings.append(Finding(check, account, id, detail))

    def summary(self) -> str:
        count = len(self.findings) + self.omitted
        return (
            f"Recomputed {self.transactions:,} transactions with {self.entries:,} entries, and "
            f"{self.records:,} records ({self.unsealed:,} rows not sealed): "
            + (f"{count:,} finding{'s' * (count > 1)}." if count else "no findings.")
        )
