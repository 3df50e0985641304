"""Fetches and reads what outside accounts say, and hands it to the ledger, which does the matching."""

from tallystick.reconciliation.daily import Outcome, reconcile_sources
from tallystick.reconciliation.fetching import Access
from tallystick.reconciliation.importing import import_file, read_for_source
from tallystick.reconciliation.summary import summarise

__all__ = ["Access", "Outcome", "import_file", "read_for_source", "reconcile_sources", "summarise"]
