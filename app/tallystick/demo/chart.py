"""The marketplace's shops, buyers and chart of accounts."""

from dataclasses import dataclass

from tallystick import Ledger

MARKED_ACCOUNT = "equity:capital:USD"
MARK = {"demo": "marketplace"}


@dataclass(frozen=True)
class Shop:
    handle: str
    currency: str
    goods: dict[str, int]
    """List prices in minor units."""

    @property
    def account(self) -> str:
        return f"sellers:{self.handle}"


SHOPS = (
    Shop("kiln-and-co", "USD", {"Stoneware dinner set": 18400, "Speckled mug": 2800, "Serving bowl": 6400}),
    Shop("northlight-prints", "USD", {"Framed risograph": 12500, "Harbour poster": 3600}),
    Shop("oak-and-awl", "USD", {"Walnut side table": 42000, "Leather satchel": 23500, "Card wallet": 5200}),
    Shop("second-spin-records", "USD", {"Restored turntable": 38900, "Jazz box set": 8900}),
    Shop("fernhouse", "USD", {"Terrarium kit": 5800, "Brass plant stand": 9600}),
    Shop("tidewater-textiles", "USD", {"Linen duvet cover": 21000, "Wool throw": 13800}),
    Shop("atelier-bleu", "EUR", {"Indigo work jacket": 16500, "Canvas apron": 5400}),
    Shop("werkstatt-sieben", "EUR", {"Desk lamp": 24000, "Steel bookends": 6200}),
    Shop("azulejo-lab", "EUR", {"Tile panel": 13200, "Coaster set": 2600}),
    Shop("moorland-wool", "GBP", {"Fisherman's jumper": 14500, "Tweed cap": 4200}),
    Shop("paper-lantern", "JPY", {"Washi notebook set": 4800, "Cast-iron teapot": 19800}),
)
BUYERS = ("bluejay42", "copperkettle", "driftwood", "inkwell-9", "mossgarden", "nightowl", "quietpine")
BANKS = {
    "USD": "assets:bank:operating",
    "EUR": "assets:bank:euro",
    "GBP": "assets:bank:sterling",
    "JPY": "assets:bank:yen",
}
CAPITAL = {"USD": 6_000_000, "EUR": 1_200_000, "GBP": 400_000, "JPY": 500_000}


def open_accounts(ledger: Ledger) -> None:
    for currency, bank in BANKS.items():
        capital = f"equity:capital:{currency}"
        ledger.create_account(
            capital, currency, "equity", metadata=MARK if capital == MARKED_ACCOUNT else None
        )
        ledger.create_account(bank, currency, "asset")
        ledger.create_account(f"assets:stripe:{currency}", currency, "asset", min_balance=None)
        ledger.create_account(f"revenue:commission:{currency}", currency, "revenue")
        ledger.create_account(f"expenses:card-fees:{currency}", currency, "expense")
    for name in ("bank-charges", "hosting", "marketing", "rent", "support"):
        ledger.create_account(f"expenses:{name}", "USD", "expense", min_balance=None)
    ledger.create_account("revenue:interest", "USD", "revenue")
    ledger.create_account("revenue:promoted-listings", "USD", "revenue")
    ledger.create_account("escrow:USD", "USD")
    ledger.create_account("buyers:driftwood:EUR", "EUR")
    for buyer in BUYERS:
        ledger.create_account(wallet(buyer), "USD")
    for shop in SHOPS:
        ledger.create_account(shop.account, shop.currency)


def wallet(buyer: str) -> str:
    return f"buyers:{buyer}:USD"
