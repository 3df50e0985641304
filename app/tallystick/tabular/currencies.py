"""How files name a currency."""

import re

# Only used to tell a code from any other three letters; the ledger holds the currencies themselves.
_CODES = """AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN
BZD CAD CDF CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF
GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP
LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN
PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SYP SZL THB TJS TMT
TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW ZWG"""
CODES = frozenset(_CODES.split())

OWN_SIGNS = {
    "€": "EUR", "£": "GBP", "₹": "INR", "₽": "RUB", "₴": "UAH", "₺": "TRY", "₪": "ILS", "₩": "KRW",
    "₫": "VND", "₦": "NGN", "₱": "PHP", "฿": "THB", "zł": "PLN", "kč": "CZK", "ft": "HUF", "r$": "BRL",
    "us$": "USD", "c$": "CAD", "ca$": "CAD", "a$": "AUD", "au$": "AUD", "nz$": "NZD", "hk$": "HKD",
    "s$": "SGD", "mx$": "MXN", "円": "JPY", "руб": "RUB", "грн": "UAH", "tl": "TRY", "euro": "EUR",
    "rm": "MYR", "rp": "IDR", "sfr": "CHF",
}  # fmt: skip
SHARED_SIGNS = frozenset({"$", "¥", "kr", "fr", "rs", "r", "lei", "元"})


def currency_code(name: str) -> str:
    """The ISO code that a code or sign stands for; empty for a sign that several currencies share."""
    return name.upper() if name.upper() in CODES else OWN_SIGNS.get(name.lower().rstrip("."), "")


def names_currency(name: str) -> bool:
    return bool(currency_code(name)) or name.lower().rstrip(".") in SHARED_SIGNS


def currency_in_heading(heading: str) -> str:
    """The code or sign in "Amount (EUR)", "Betrag in €" and the like, as it is written."""
    words = re.findall(r"[^\s()\[\]_/,-]+", heading)[1:]
    return next((word for word in reversed(words) if names_currency(word)), "")
