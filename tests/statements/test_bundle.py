import io
import zipfile
from pathlib import Path

import pytest

from tallystick.statements import bundle, read_statement
from tallystick.tabular import errors
from tallystick.tabular.errors import FileTooLarge, UnreadableFile

BANKS = Path(__file__).parent / "banks"
CAMT = (BANKS / "harbour.xml").read_bytes()


def archive(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", method) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return saved.getvalue()


def test_an_archive_gives_each_days_lines_once_and_the_outer_balances():
    april = CAMT.replace(b"2026-03-", b"2026-04-")
    members = {"b.xml": CAMT, "copy/b.xml": CAMT, "a.xml": april, "copy/": b"", "__MACOSX/._a.xml": b"\0"}
    whole, first, last = map(read_statement, (archive(members), CAMT, april))
    assert whole.lines == last.lines + first.lines
    assert (whole.opening_balances, whole.closing_balances) == (first.opening_balances, last.closing_balances)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (archive({"a.xml": CAMT, "b.xml": CAMT[:-40]}), "'b.xml' in the archive: .*cut short"),
        (archive({"a.xml": CAMT, "b.ofx": (BANKS / "harbour.ofx").read_bytes()}), "mixes camt.053 and ofx"),
        (archive({"inner.zip": archive({"a.xml": CAMT})}), "unpack"),
        (archive({"a.xml": CAMT}, zipfile.ZIP_BZIP2), "unpack"),
        (archive({"a.xml": CAMT}, zipfile.ZIP_STORED).replace(b"Stmt", b"Stmx"), "damaged"),
        (archive({"a.xml": CAMT})[:-30], "cut short"),
        (archive({"empty/": b""}), "no statement"),
    ],
    ids=["cut member", "mixed", "nested", "bzip2", "checksum", "cut archive", "empty"],
)
def test_an_archive_is_read_whole_or_refused(data, cause):
    with pytest.raises(UnreadableFile, match=cause):
        read_statement(data)


@pytest.mark.parametrize(
    ("module", "limit", "value"), [(errors, "MAX_FILE_BYTES", len(CAMT) * 2 - 1), (bundle, "MAX_MEMBERS", 1)]
)
def test_an_archive_is_bounded(monkeypatch, module, limit, value):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(FileTooLarge):
        read_statement(archive({"a.xml": CAMT, "b.xml": CAMT}))
