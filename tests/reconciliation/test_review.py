"""What people decide, after the source or an earlier decision has changed the picture."""

import datetime as dt

import pytest

from tallystick import InvalidState

NOON = dt.datetime(2026, 3, 2, 12, tzinfo=dt.UTC)
CHARGE = {"time": NOON.isoformat(), "amount": "97.00", "gross": "100.00", "fee": "3.00"}


def sell(ledger, key, amount, minutes=0, **notes):
    moment = NOON + dt.timedelta(minutes=minutes)
    return ledger.transfer(key, "bank", "sales:EUR", amount, effective_at=moment, **notes).id


def differences(ledger):
    return {found.kind: found.difference for found in ledger.discrepancies("bank")}


def test_a_difference_found_on_another_basis_is_not_posted(ledger, add_source):
    add_source("bank")
    sell(ledger, "sale", 10000, reference="R1")
    ledger.import_statement("bank", [CHARGE | {"reference": "R1"}])
    ledger.reconcile("bank")
    (found,) = ledger.discrepancies("bank")
    ledger.update_source("bank", "We book gross", basis="gross")
    with pytest.raises(InvalidState, match="another basis"):
        ledger.post_adjustment("fee", found.id, "sales:EUR", "The fee")
    assert ledger.reconcile("bank").matched == 1
    assert ledger.balance("bank").posted == 10000


@pytest.mark.parametrize("state", ["matched", "proposed", "ignored"])
def test_a_line_that_comes_free_is_on_the_present_basis(ledger, add_source, state):
    add_source("bank")
    if state != "ignored":
        sell(ledger, "sale", 9700, minutes=30 if state == "proposed" else 0)
    ledger.import_statement("bank", [CHARGE])
    ledger.reconcile("bank")
    if state == "ignored":
        ignored = ledger.ignore_discrepancy(ledger.discrepancies("bank")[0].id, "Later")
    ledger.update_source("bank", "We book gross", basis="gross")
    if state == "matched":
        ledger.undo_match(ledger.matches("bank", "matched")[0].id, "Another sale")
    elif state == "ignored":
        ledger.reopen_discrepancy(ignored.id, "Now")
    ledger.reconcile("bank")
    assert differences(ledger)["missing_internal"] == 10000
    assert ledger.verify() == []


def test_rejecting_one_bearer_of_a_reference_brings_up_the_next(ledger, add_source):
    add_source("bank")
    sales = [sell(ledger, f"sale {n}", 9700, minutes=n, reference="R1") for n in (1, 2)]
    ledger.import_statement("bank", [CHARGE | {"reference": "R1"}])
    offered = []
    for _ in sales:
        ledger.reconcile("bank")
        (proposal,) = ledger.matches("bank")
        offered += proposal.transaction_ids
        ledger.reject_match(proposal.id, "Not this one")
    assert offered == sales
