"""Decimal places by currency, for the sources that count in minor units and do not say how many."""

from decimal import Decimal

_ISO_DECIMALS = {
    code: decimals
    for decimals, codes in {
        0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
        3: "BHD IQD JOD KWD LYD OMR TND",
        4: "CLF UYW",
    }.items()
    for code in codes.split()
}


def iso_decimals(currency: str) -> int:
    return _ISO_DECIMALS.get(currency, 2)


def to_major_units(minor_units: int, decimals: int) -> Decimal:
    # Built from text, because Decimal arithmetic rounds to the context's precision.
    return Decimal(f"{minor_units}E-{decimals}")
