"""Existing books, read from journal CSV or xlsx and posted to the ledger."""
