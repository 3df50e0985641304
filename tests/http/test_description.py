"""The OpenAPI description, and the API held to it."""

import json
import re
import subprocess
import sys

import schemathesis

from tallystick.http.route import all_routes
from tests.support.http import serving

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)


def test_the_description_is_openapi_3_1_with_every_route(app):
    description = app.test_client().get("/openapi.json").json
    schemathesis.openapi.from_dict(description).validate()
    assert description["openapi"] == "3.1.0"
    assert all(route.method.lower() in description["paths"][route.path] for route in all_routes())
    body = description["paths"]["/v1/transfers"]["post"]["requestBody"]["content"]["application/json"]
    assert body["schema"]["required"] == ["debit", "credit", "amount"]


def test_the_docs_page_shows_every_route_and_loads_nothing(app):
    page = app.test_client().get("/docs").text
    assert all(f"<code>{route.path}</code>" in page for route in all_routes())
    assert "entries[].balance_after" in page
    assert not re.search(r"<script|<link|src=|url\(|@import", page)


def test_schemathesis_finds_no_server_error_and_no_departure(gateway_url, books, new_key, wallet, tmp_path):
    alice, bob = wallet(1000), wallet()
    books.hold("hold", alice, bob, 1)
    books.open_escrow("escrow", alice, bob, 1)
    books.start_payout("payout", alice, "bank", 1)
    books.create_consumer("feed")
    books.seal()
    # No long polls, and names that exist, so that the routes under an account have answers to check.
    parameters = {"query.wait": 0, "path.name": alice}
    lines = [f"{json.dumps(name)} = {json.dumps(value)}" for name, value in parameters.items()]
    (tmp_path / "schemathesis.toml").write_text("\n".join(["[parameters]", *lines]))
    with serving(gateway_url, "--workers", "1", "--no-access-log") as (_, address):
        command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", "run"]
        command += [f"{address}/openapi.json", "--header", f"Authorization: Bearer {new_key().secret}"]
        command += ["--checks", ",".join(CHECKS), "--phases", "fuzzing", "--max-examples", "5", "--seed", "1"]
        command += ["--generation-database", "none", "--suppress-health-check", "all", "--no-shrink"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(re.search(r"Tested: (\d+)", done.stdout)[1]) >= len(all_routes())
