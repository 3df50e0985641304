"""A double-entry money ledger that lives inside PostgreSQL."""
