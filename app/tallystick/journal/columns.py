"""Which column of a journal is which."""

from collections.abc import Sequence

from tallystick.journal.model import JournalOptions
from tallystick.tabular.errors import AmbiguousFile
from tallystick.tabular.headings import Vocabulary, split_at_header, stated_column
from tallystick.tabular.rows import Row

HEADINGS = Vocabulary(
    {
        "transaction": """txnidx, transaction, transaction id, transaction no, transaction number, txn,
        txn id, tx, tx id, trans, trans no, journal id, journal no, journal number, journal entry, entry,
        entry id, entry no, entry number, voucher, voucher no, id, no, buchung, buchungsnummer, beleg,
        belegnummer, écriture, asiento, boekstuk""",
        "date": "date, transaction date, posting date, entry date, journal date, datum, fecha, data",
        "account": "full account name, account, account name, konto, compte, cuenta, conto, conta, rekening",
        "amount": "amount, amount num, net amount, value, betrag, montant, importe, importo, valor, bedrag",
        "debit": "debit, debits, debit amount, dr, soll, debe, dare, debet, débito",
        "credit": "credit, credits, credit amount, cr, haben, haber, avere, kredit, crédito",
        "side": "side, debit/credit, dr/cr, d/c, direction, soll/haben, s/h",
        "currency": "commodity, currency, currency code, ccy, währung, devise, moneda, moeda, valuta",
        "description": """description, narration, narrative, payee, memo, details, text, buchungstext,
        beschreibung, libellé, concepto, descripción, omschrijving""",
        "reference": "code, reference, ref, referenz, referencia",
        "comment": "comment, comments, note, notes",
        "entry_comment": "posting-comment",
    }
)
_FLAGGED = ("transaction", "date", "account", "amount", "debit", "credit", "currency", "description")
_MONEY = {"amount", "debit", "credit"}


def find_columns(
    rows: Sequence[Row], options: JournalOptions
) -> tuple[Row | None, Sequence[Row], dict[str, int]]:
    """The header, the rows under it, and each role's column."""
    names = {role: name for role in _FLAGGED if (name := getattr(options, f"{role}_column"))}

    def is_header(row: Row) -> bool:
        return len(HEADINGS.columns(row)) + sum(name in row.cells for name in names.values()) >= 3

    header, body = split_at_header(rows, options.header_row, is_header)
    if header is None and options.header_row is None:
        raise AmbiguousFile(
            f"line {rows[0].line}: no header names the transaction, date, account and amount columns "
            "(for a file without a header, give line 0 and the column flags)",
            "--header-row",
        )
    width = max(len(row.cells) for row in rows)
    stated = {role: stated_column(f"--{role}-column", name, header, width) for role, name in names.items()}
    columns = {}
    for role, found in HEADINGS.columns(header).items():
        overruled = role in _MONEY and stated.keys() & _MONEY and (role == "amount" or "amount" in stated)
        if header is None or role in stated or overruled or found[0] in stated.values():
            continue
        twins = [str(column + 1) for column in found if header.at(column) == header.at(found[0])]
        if len(twins) > 1 and role in _FLAGGED:
            raise AmbiguousFile(
                f"line {header.line}: several columns are the {role}", f"--{role}-column", twins
            )
        columns[role] = found[0]
    columns |= stated
    money = ["debit", "credit"] if "amount" not in columns and columns.keys() & _MONEY else ["amount"]
    for role in ("transaction", "date", "account", *money):
        if role not in columns:
            free = [
                cell for i, cell in enumerate(header.cells if header else ()) if i not in columns.values()
            ]
            doubt = f"line {(header or rows[0]).line}: no column is named as the {role}"
            raise AmbiguousFile(doubt, f"--{role}-column", filter(None, free))
    return header, body, columns
