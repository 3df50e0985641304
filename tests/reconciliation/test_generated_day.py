from tallystick.bench.reconciliation_day import FAULTS, generate_day


def test_every_planted_fault_is_found_as_its_kind_and_no_match_is_wrong(ledger):
    day = generate_day(ledger, 3000)
    day.import_lines(ledger)
    run = ledger.reconcile(day.source)
    score = day.score(ledger)

    assert sorted(score.faults) == sorted(FAULTS)
    assert score.faults_found == score.faults
    assert (score.wrong_matches, score.false_alarms) == (0, 0)
    assert score.clean_matched > 0.95 * score.clean
    assert score.near_proposed == score.near > 0
    assert run.difference != 0
    assert run.unexplained == 0

    day.import_lines(ledger)
    again = ledger.reconcile(day.source)
    assert (again.matched, again.proposed, again.new_discrepancies, again.cleared) == (0, 0, 0, 0)
    assert day.score(ledger) == score
    assert ledger.verify() == []


def test_equal_amounts_are_proposed_and_never_guessed(ledger):
    day = generate_day(ledger, 3000, equal_amounts=True)
    day.import_lines(ledger)
    run = ledger.reconcile(day.source)
    score = day.score(ledger)

    assert score.wrong_matches == 0
    assert score.proposals > 700
    for kind in ("amount_mismatch", "duplicate", "timing_mismatch"):
        assert score.faults_found[kind] == score.faults[kind]
    assert run.unexplained == 0
    again = ledger.reconcile(day.source)
    assert (again.matched, again.proposed, again.new_discrepancies, again.cleared) == (0, 0, 0, 0)


def test_the_scorer_notices_a_wrong_match_and_a_lost_fault(ledger):
    day = generate_day(ledger, 20)
    day.import_lines(ledger)
    ledger.reconcile(day.source)
    (line,), (posted,) = (
        ledger.discrepancies(kind=kind) for kind in ("missing_internal", "missing_external")
    )
    ledger.match_by_hand(day.source, line.line_ids, posted.transaction_ids, "A slip", accept_difference=True)

    score = day.score(ledger)
    assert score.wrong_matches == 1
    assert "missing_internal" not in score.faults_found
