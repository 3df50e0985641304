"""Minor units as people read them."""

from decimal import Decimal


def major_units(amount: int, scale: int) -> Decimal:
    """12345 at scale 2 is Decimal('123.45'), with every digit whatever the decimal context."""
    return Decimal(f"{amount}E-{scale}")


def format_amount(amount: int | None, scale: int, *, grouped: bool = False) -> str:
    """123456 at scale 2 is '1234.56', or '1,234.56' when grouped. None is the empty string."""
    return "" if amount is None else format(major_units(amount, scale), ",f" if grouped else "f")
