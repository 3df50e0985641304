"""The SQL test runner passes what is true and fails what is not."""

import pytest

from tests.support.sql_files import TapFailure, run_sql_test

TRUE_AND_FALSE = [
    ("ok(true)", "ok(NULL)"),
    ("pass('x')", "fail('x')"),
    ("is(NULL::int, NULL)", "is(1, NULL, 'x')"),
    ("isnt(1, 2)", "isnt(1, 1)"),
    ("cmp_ok(1, '<', 2)", "cmp_ok(1, '>', 2)"),
    ("matches('abc'::text, '^a')", "matches('abc'::text, '^b')"),
    ("throws_ok('SELECT 1/0', '22012')", "throws_ok('SELECT 1', '22012')"),
    ("throws_ok('SELECT 1/0', '22012', NULL, 'x')", "throws_ok('SELECT 1/0', 'TS001', NULL, 'x')"),
    ("throws_ok('SELECT 1/0', 'division by zero', 'x')", "throws_ok('SELECT 1/0', '22012', 'x')"),
    ("throws_like('SELECT 1/0', '%zero')", "throws_like('SELECT 1', '%')"),
    ("lives_ok('SELECT 1')", "lives_ok('SELECT 1/0')"),
    ("results_eq('VALUES (1), (2)', ARRAY[1, 2])", "results_eq('VALUES (1), (2)', 'VALUES (2), (1)')"),
    ("results_eq('SELECT 1, 2', 'VALUES (1, 2)')", "results_eq('VALUES (1), (NULL)', 'VALUES (1)')"),
    ("set_eq('VALUES (1), (1), (2)', ARRAY[2, 1])", "set_eq('VALUES (1)', 'VALUES (1), (2)')"),
    ("bag_eq('VALUES (1), (2)', 'VALUES (2), (1)')", "bag_eq('VALUES (1), (1)', ARRAY[1])"),
    ("is_empty('SELECT 1 WHERE false')", "is_empty('SELECT 1')"),
    ("isnt_empty('SELECT 1')", "isnt_empty('SELECT 1 WHERE false')"),
]


def script(assertions):
    selects = "".join(f"SELECT {assertion};\n" for assertion in assertions)
    return f"SELECT no_plan(); SET LOCAL ROLE ledger_writer;\n{selects}SELECT * FROM finish();"


def test_true_assertions_pass_and_their_work_is_rolled_back(database_url, db):
    run_sql_test(database_url, "CREATE TABLE scrap ();" + script(true for true, _ in TRUE_AND_FALSE))
    assert db.execute("SELECT to_regclass('scrap')").fetchone() == (None,)


def test_every_false_assertion_is_reported(database_url):
    with pytest.raises(TapFailure) as failure:
        run_sql_test(database_url, script(false for _, false in TRUE_AND_FALSE))
    assert str(failure.value).count("not ok") == len(TRUE_AND_FALSE)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("SELECT plan(2); SELECT pass(); SELECT * FROM finish();", "planned 2"),
        ("SELECT plan(1); SELECT pass(); SELECT pass();", "planned 1"),
        ("SELECT no_plan(); SELECT pass();", "needs one plan"),
        ("SELECT 1;", "no assertion"),
        ("SELECT plan(1);\nSELECT pass();\nSELECT nonsense;", "line 3"),
    ],
)
def test_a_file_that_proves_less_than_it_plans_fails(database_url, text, reason):
    with pytest.raises(TapFailure, match=reason):
        run_sql_test(database_url, text)
