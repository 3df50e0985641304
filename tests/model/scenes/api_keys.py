"""Makes and ends API keys and console sessions, and chooses who makes a call."""

from datetime import timedelta

from tests.model.calls import FUTURE, PAST
from tests.model.reference.api_keys import KEY_ROLES
from tests.model.reference.books import Caller
from tests.model.scenes.lookups import read_pages

# "wallet" and "bank" start the names of accounts that are not below them.
BRANCHES = [
    *[None] * 4,
    (),
    ("wallets",),
    ("wallets", "bank", "wallets"),
    ("wallets:ann", "wallets:Zoë 💶", "escrow", "till"),
    ("wallet", "bank", "sales"),
    ("banks:main", "costs", "sales"),
]


def new_key(calls, **terms):
    pick = calls.pick
    return {
        "name": f"key {calls.dice.getrandbits(32):x}",
        "role": pick(*KEY_ROLES, "writer", "writer", "admin", "admin"),
        "expires_at": pick(None, None, FUTURE, FUTURE.replace(year=2100)),
        "debit_branches": pick(*BRANCHES),
        "read_branches": pick(*BRANCHES),
    } | terms


def key_holder(driver, calls, *roles):
    """A caller with an API key: mostly a valid one of these roles, and sometimes any."""
    books = driver.books
    fitting = [name for name, key in books.api_keys.items() if key.role in roles and books.is_valid(name)]
    if not fitting or calls.chance(20):
        terms = new_key(calls, role=calls.pick(*roles))
        with driver.acting(Caller()):
            driver.call("create_api_key", terms)
        fitting = [terms["name"]]
    name = calls.pick(*(fitting if calls.chance(85) else books.api_keys))
    return Caller(books.api_keys[name].role, name)


def manage(driver, calls):
    pick, names = calls.pick, list(driver.books.api_keys)
    wrong = {"role": "worker"}, {"expires_at": PAST[0]}, {"name": pick(*names)}, {"read_branches": ("a::b",)}
    driver.call("create_api_key", new_key(calls, **pick(*wrong, *[{}] * 6)))
    if calls.chance(40):
        driver.call(
            "revoke_api_key", {"name": pick(*names, "nobody"), "reason": pick(*["replaced"] * 9, " ")}
        )
    read_pages(driver, "list_api_keys", {"max_rows": pick(0, 2, 4, 100)}, "after", "name")
    driver.read("current_api_key", {})


def let_a_key_expire(driver, calls):
    """Its life is doubled until the machine is quick enough to sign in within it."""
    books, terms, token = driver.books, new_key(calls), calls.dice.randbytes(32)
    life, signed_in = timedelta(milliseconds=20), False
    while not signed_in:
        life *= 2
        terms |= {"name": terms["name"] + "+", "expires_at": driver.clock() + life}
        real = driver.ask("create_api_key", terms)
        if isinstance(real, str) and driver.clock() >= terms["expires_at"]:
            continue
        driver.predict("create_api_key", terms, real)
        with driver.acting(Caller(terms["role"], terms["name"])):
            session = {"token_hash": token, "sealed_key": b"brief"}
            real = driver.attempt("open_console_session", session)
            signed_in = real != "unauthenticated" or driver.clock() < terms["expires_at"]
            if signed_in:
                driver.predict("open_console_session", session, real)
        driver.db.execute("SELECT pg_sleep_until(%s)", [terms["expires_at"] + timedelta(milliseconds=1)])
        books.api_keys[terms["name"]].expired = True
    driver.read("authenticate", {"secret": books.api_keys[terms["name"]].secret})
    driver.read("resume_console_session", {"token_hash": token})
    driver.reached["key:expired"] += 1


def sign_in_and_out(driver, calls):
    token = calls.dice.randbytes(32 if calls.chance(90) else 31)
    with driver.acting(key_holder(driver, calls, *KEY_ROLES) if calls.chance(90) else Caller("reader")):
        driver.call("open_console_session", {"token_hash": token, "sealed_key": calls.dice.randbytes(40)})
    tokens = [token, *list(driver.books.sessions)[-4:]]
    with driver.acting(Caller("reader")):
        if calls.chance(40):
            driver.call("close_console_session", {"token_hash": calls.pick(*tokens)})
        for token in tokens:
            driver.read("resume_console_session", {"token_hash": token})


def play(driver, calls):
    holder = key_holder(driver, calls, "admin")
    with driver.acting(calls.pick(holder, holder, Caller())):
        manage(driver, calls)
    secret = calls.pick(*driver.books.api_keys.values()).secret
    with driver.acting(Caller(calls.pick("gateway", "gateway", "admin", "writer"))):
        driver.read("authenticate", {"secret": calls.pick(secret, secret, secret[:-1], "")})
    sign_in_and_out(driver, calls)
    if calls.chance(35):
        let_a_key_expire(driver, calls)
