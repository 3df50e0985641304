"""The benchmark. Each suite is a module with `run(bench)`, which yields figures."""

# Name: whether it runs by default. The others load millions of rows, and take minutes each.
SUITES = {
    "posting": True,
    "reading": True,
    "storage": True,
    "audit": True,
    "http": True,
    "cost": False,
    "growth": False,
    "balance-at": False,
    "reconcile": False,
}
