"""Words that both books and statements use in their cells, in many languages."""

import re

from tallystick.tabular.headings import fold, folded_set
from tallystick.tabular.rows import Row

_DEBIT = folded_set(
    "d,dr,db,dbit,debit,debet,debito,s,soll,af,out,outgoing,withdrawal,belastung,addebito,cargo,dare,debe"
)
_CREDIT = folded_set(
    "c,cr,crdt,credit,kredit,credito,k,h,haben,bij,in,incoming,deposit,gutschrift,accredito,abono,avere,haber"
)
_TOTAL = folded_set(
    "total,totals,subtotal,sum,summe,gesamt,gesamtsumme,totaal,totale,totales,totaux,totalt,summa,suma,razem,"
    "celkem,итого,всего,toplam,yhteensä,összesen,合計,合计"
)


def side_of(text: str) -> str:
    """debit or credit for a cell such as "DR", "Haben" or "-"; empty for any other."""
    if text in ("+", "-"):
        return "credit" if text == "+" else "debit"
    return "debit" if fold(text) in _DEBIT else "credit" if fold(text) in _CREDIT else ""


def says_total(row: Row) -> bool:
    first = next(filter(lambda cell: re.search(r"[^\W\d]", cell), row.cells), "")
    return any(fold(word) in _TOTAL for word in first.split()[:2])
