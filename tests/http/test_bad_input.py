"""Bad input gets a 4xx that names the field, and moves nothing."""

import io

import pytest

from tallystick.http.settings import MAX_BODY_BYTES

PAIR = '"debit": "bank", "credit": "x"'
TRANSFER = PAIR + ', "amount": 1'


@pytest.mark.parametrize(
    ("body", "status", "field"),
    [
        *(
            (text, 400, "body")
            for text in ("{", "[]", "null", "{}{}", "{'a': 1}", b"\xff\xfe{}", '{"a": "\0"}')
        ),
        ("", 400, "debit"),
        *(
            (f'{{{PAIR}, "amount": {amount}}}', 400, "amount")
            for amount in (
                *("1.5", "1.0", '"1.5"', "1e2", "NaN", "-Infinity", "null", "true", '""', '"١٢"', '"1\\n"'),
                *("0", "-1", "[1]", "1" + "0" * 38, "9" * 5000, "1e99999999999999999999"),
            )
        ),
        (f'{{{TRANSFER}, "amount": 2}}', 400, "amount"),
        (f'{{{TRANSFER}, "\\u0061mount": 2}}', 400, "amount"),
        (f'{{{PAIR}, "amuont": 1}}', 400, "amuont"),
        (f'{{{TRANSFER}, "key": "k"}}', 400, "key"),
        (f'{{{TRANSFER}, "description": 7}}', 400, "description"),
        (f'{{{TRANSFER}, "description": "a\\u0000"}}', 400, "description"),
        (f'{{{TRANSFER}, "reference": "\\ud800"}}', 400, "reference"),
        (f'{{{TRANSFER}, "\\udc00": 1}}', 400, "\\udc00"),
        (f'{{{TRANSFER}, "effective_at": "2020-01-01T00:00:00"}}', 400, "effective_at"),
        (f'{{{TRANSFER}, "effective_at": "0001-01-01T00:00:00+14:00"}}', 400, "effective_at"),
        (f'{{{TRANSFER}, "metadata": []}}', 400, "metadata"),
        (f'{{{TRANSFER}, "metadata": {{"a": [1, {{"b": 1, "b": 2}}]}}}}', 400, "metadata.a[1].b"),
        (f'{{{TRANSFER}, "metadata": {{"a": 1e100000}}}}', 400, "metadata.a"),
        *(
            (
                f'{{{TRANSFER}, "metadata": {{"a": {"[" * depth}0.5{"]" * depth}}}}}',
                range(400, 414),
                "metadata",
            )
            for depth in (17, 600, 100_000)
        ),
        (f'{{{TRANSFER}, "metadata": {{"a": "{"x" * 17_000}"}}}}', 413, "metadata"),
    ],
    ids=lambda value: ascii(value)[-40:],
)
def test_a_bad_transfer_is_refused_by_field(admin, body, status, field):
    answer = admin.post("/v1/transfers", data=body)
    assert answer.json["field"] == field, answer.text
    assert answer.status_code in (status if isinstance(status, range) else [status])


@pytest.mark.parametrize(
    ("path", "field"),
    [
        ("/v1/accounts/a%00b/balance", "name"),
        ("/v1/accounts/%ff/balance", "name"),
        ("/v1/transactions/abc", "transaction_id"),
        ("/v1/transactions/9223372036854775808", "transaction_id"),
        ("/v1/transactions?acount=bank", "acount"),
        ("/v1/transactions?key=a&key=b", "key"),
        ("/v1/transactions?key=%00", "key"),
        ("/v1/transactions?key=%ff", "query"),
        ("/v1/transactions?metadata={", "metadata"),
        ("/v1/transactions?max_rows=0", "max_rows"),
        ("/v1/transactions?posted_from=yesterday", "posted_from"),
        ("/v1/transactions?cursor=%C3%A9", "cursor"),
        ("/v1/transactions?amounts=float", "amounts"),
        ("/v1/events?wait=31", "wait"),
    ],
)
def test_a_bad_path_or_query_is_refused_by_field(admin, path, field):
    answer = admin.get(path)
    assert (answer.status_code, answer.json["field"]) == (400, field)


def test_money_does_not_move_without_an_idempotency_key(admin):
    answer = admin.request("POST", "/v1/transfers", data=f"{{{TRANSFER}}}")
    assert (answer.status_code, answer.json["field"]) == (400, "Idempotency-Key")


def test_a_body_over_the_limit_is_refused_whether_or_not_its_length_is_declared(admin):
    body = b" " * MAX_BODY_BYTES + b"{}"
    chunked = {"CONTENT_LENGTH": "", "wsgi.input_terminated": True}
    for overrides in ({}, chunked):
        answer = admin.post("/v1/batches", input_stream=io.BytesIO(body), environ_overrides=overrides)
        assert (answer.status_code, answer.json["field"]) == (413, "body")


def test_awkward_but_sound_text_is_kept_as_sent(admin, wallet):
    metadata = {"emoji": "😀", "not an escape": "\\u0000", "e\u0301": ["<", '"', None]}
    body = {"debit": "bank", "credit": wallet(), "amount": 1, "metadata": metadata}
    posted = admin.post("/v1/transfers", body, key="ключ".encode().decode("latin-1")).json
    (found,) = admin.get("/v1/transactions", key="ключ").json["data"]
    assert (found["id"], found["metadata"]) == (posted["id"], metadata)


def test_unknown_routes_and_methods_get_problem_documents(admin):
    assert admin.get("/v1/nothing").json["code"] == "not_found"
    answer = admin.request("DELETE", "/v1/transfers")
    assert (answer.status_code, answer.headers["Allow"]) == (405, "OPTIONS, POST")
